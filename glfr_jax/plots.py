"""Plots, with matplotlib. Each takes an optional `ax`, and returns the axes it drew on."""

from glfr_jax._features.copulas.plots import pairs
from glfr_jax._features.covariates.plots import against, paper_by_level, reliability_against
from glfr_jax._plotting.distributions import (
    densities,
    hazard_shapes,
    hazards,
    probability,
    survival,
)
from glfr_jax._plotting.inference import crossover, posterior, profile, systems
from glfr_jax._plotting.overview import overview
from glfr_jax._plotting.paper import probability_paper
from glfr_jax._plotting.studies import coverage, mse

__all__ = [
    "against",
    "coverage",
    "crossover",
    "densities",
    "hazard_shapes",
    "hazards",
    "mse",
    "overview",
    "pairs",
    "paper_by_level",
    "posterior",
    "probability",
    "probability_paper",
    "profile",
    "reliability_against",
    "survival",
    "systems",
]
