"""What the results with series have in common: deposits, their panels and their methods."""
