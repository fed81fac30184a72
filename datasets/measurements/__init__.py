"""Stage 3: tables to checked measurements, one for each series."""
