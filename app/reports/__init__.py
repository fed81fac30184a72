"""Results to text, figures and files. Nothing here computes a result."""
