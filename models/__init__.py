"""Coverage to size distribution and occupancy. Imports nothing else of occufit."""
