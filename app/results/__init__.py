"""The results that users hold. Each says here, once, what it has to show."""
