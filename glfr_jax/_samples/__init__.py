"""Observed samples, the plans that produce them, and their one common form: `Terms`."""
