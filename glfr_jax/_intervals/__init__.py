"""This package holds the confidence intervals and tests, and the exact theory of the F pivot."""
