"""A model: its variables, their parameters and features, and its log-likelihood."""
