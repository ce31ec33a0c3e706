"""Monte Carlo studies, and the planning of experiments by them."""
