"""Measurements to inversions, fits, verdicts and plans. Imports models and datasets."""
