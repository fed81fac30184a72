"""What an analysis can show: sentences, tables, sheets and panels. Knows no analysis or format."""
