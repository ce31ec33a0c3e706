"""Several ways to fail, where the data record the mode of each failure."""
