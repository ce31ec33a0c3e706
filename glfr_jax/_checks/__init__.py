"""Is the model right? Goodness of fit, comparisons, and a distribution-free cross-check."""
