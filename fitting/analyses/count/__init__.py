"""From particle lists to sites and their fates."""
