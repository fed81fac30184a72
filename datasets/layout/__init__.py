"""Stage 2: cells to tables, with the role and the unit of each column."""
