"""The results of fits: everything that the lower layers can tell, in one place."""
