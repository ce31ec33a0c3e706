"""This package runs Monte Carlo studies, and plans experiments by them."""
