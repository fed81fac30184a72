"""The page of `occufit gui`. It calls the public functions, and holds no analysis of its own."""
