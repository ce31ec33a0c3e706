"""The global maximum of the likelihood, with or without a constraint on R."""
