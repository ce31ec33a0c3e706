"""Pairs of a strength and a stress that depend on each other."""
