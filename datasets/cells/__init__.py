"""Stage 1: bytes to cells as their owner sees them. One module for each file format."""
