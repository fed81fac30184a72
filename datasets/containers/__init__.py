"""Bytes to grids of cells: one module for each file format."""
