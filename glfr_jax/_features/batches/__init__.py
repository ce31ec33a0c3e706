"""A random effect that the units of one batch have in common."""
