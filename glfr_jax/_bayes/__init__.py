"""This package gives posteriors of R_{s,k}: by NUTS, in closed form, and by expansions."""
