"""Content as text, figures and files. Nothing here knows an analysis."""
