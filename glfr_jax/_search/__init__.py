"""The global and the constrained maximum of one lane's likelihood, as pure functions."""
