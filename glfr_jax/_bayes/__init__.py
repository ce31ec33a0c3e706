"""Posteriors of R_{s,k}: by NUTS, in closed form, and by asymptotic expansion."""
