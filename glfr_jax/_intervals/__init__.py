"""Confidence intervals and tests for R_{s,k}, and the exact theory of the F pivot."""
