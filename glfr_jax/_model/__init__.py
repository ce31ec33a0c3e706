"""The two-sample model, its log-likelihood and its reliability."""
