"""What a user would write: L-BFGS-B from one start, on a NumPy log-likelihood."""

import numpy as np
from scipy.optimize import minimize


def log_likelihood(x, a, b, alpha, removed=None, ranks=None):
    """Without constants."""
    total = a * x + b * x * x / 2
    log_base = np.log(-np.expm1(-total))
    terms = np.log(alpha) + np.log(a + b * x) - total + (alpha - 1) * log_base
    if removed is not None:
        terms = terms + removed * np.log(-np.expm1(alpha * log_base))
    if ranks is not None:
        terms = terms + (ranks - 1) * np.log(-np.log(-np.expm1(alpha * log_base)))
    return terms.sum()


def fit(x, y, shared=("a", "b"), **design):
    """The highest log-likelihood found. It starts from 1 everywhere, on data of mean 1."""
    unit = (x.mean() + y.mean()) / 2
    x, y = x / unit, y / unit

    own = iter(range(3, 6))
    of_stress = [i if name in shared else next(own) for i, name in enumerate(("a", "b", "alpha"))]

    def loss(p):
        return -log_likelihood(x, *p[:3], **design) - log_likelihood(y, *p[of_stress], **design)

    size = 6 - len(shared)
    with np.errstate(all="ignore"):
        found = minimize(loss, np.ones(size), method="L-BFGS-B", bounds=[(1e-10, None)] * size)
    return -found.fun - (len(x) + len(y)) * np.log(unit)


def loop(strength, stress, **options):
    return np.array([fit(x, y, **options) for x, y in zip(strength, stress, strict=True)])
