"""The studies in `study_v3_features`: one for each feature that shapes a folder's keys."""

import numpy as np

import glfr_jax as gj

TABLE = {"t": np.repeat([1.0, 2, 3], 6), "lot": np.tile([1, 2, 3, 4, 5, 6], 3)}
WITH_TABLE = {"strength": gj.plans.WithCovariates(18, TABLE)}
LINE = {"strength_mu:intercept": 5, "strength_mu:t": -0.5, "strength_sigma": 1}
STUDIES = {
    "covariates": (
        gj.Model("normal", stress_value=1, depends={"strength": "t"}, at={"t": 2.5}),
        LINE,
        WITH_TABLE,
    ),
    "batches": (
        gj.Model("normal", stress_value=1, depends={"strength": "t + (1 | lot)"}, at={"t": 2.5}),
        LINE | {"strength_mu:sd(lot)": 0.7},
        WITH_TABLE,
    ),
    "size": (
        gj.Model("weibull", stress_value=1, size="t", at={"t": 2.5}),
        {"strength_shape": 4, "strength_scale": 3},
        WITH_TABLE,
    ),
    "modes": (
        gj.Model("normal", stress_value=1, modes=("bond", "wire")),
        {"mu_bond": 4, "sigma_bond": 1, "mu_wire": 4.2, "sigma_wire": 1.5},
        {"strength": 40},
    ),
    "zeros": (
        gj.Model("exponential", stress_family="zero_inflated(exponential)"),
        {"strength_a": 0.2, "stress_a": 1, "stress_zero": 0.3},
        {"strength": 20, "stress": 30},
    ),
    "pairs": (
        gj.Model("normal", copula="gaussian"),
        {"strength_mu": 2, "stress_mu": 1, "sigma": 1, "dependence": 0.5},
        {"strength": 20, "stress": 20},
    ),
}


def run(name, out):
    model, params, plans = STUDIES[name]
    return gj.simulate(model, params, **plans, replications=600, chunk_size=1, out=out)
