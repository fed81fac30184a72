"""The analyses as Python functions. Each command is a thin layer over one of them."""
