"""Plots, with matplotlib. Each takes an optional `ax`, and returns the axes it drew on."""

from glfr_jax.plots._covariates import against, paper_by_level, reliability_against
from glfr_jax.plots._distributions import densities, hazard_shapes, hazards, probability, survival
from glfr_jax.plots._inference import crossover, posterior, profile, systems
from glfr_jax.plots._overview import overview
from glfr_jax.plots._pairs import pairs
from glfr_jax.plots._paper import probability_paper
from glfr_jax.plots._studies import coverage, mse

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
