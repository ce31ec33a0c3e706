"""This package checks a model: by goodness of fit, by comparisons, and without any family."""
