"""How far each approximation lies from the posterior mean of R by NUTS, under the default prior."""

import numpy as np

import glfr_jax as gj
from bench import common

MODEL, PAIRS = gj.Model("glfr", shared=("a", "b")), 60
METHODS = {
    "MLE": lambda data: gj.fit(MODEL, **data).reliability(),
    "Lindley at the MLE": lambda data: gj.lindley(MODEL, **data),
    "Lindley at the mode": lambda data: gj.lindley(MODEL, **data, at="mode"),
    "Tierney-Kadane": lambda data: gj.tierney_kadane(MODEL, **data),
    "empirical Bayes": lambda data: (
        gj.posterior(MODEL, **data, method="empirical_bayes").reliability().mean
    ),
}


def row(n, rng):
    errors, noise = {name: [] for name in METHODS}, []
    for x, y in zip(*common.complete_pairs(rng, PAIRS, n, 1, 2, 1.5, 0.5), strict=True):
        data = {"strength": x, "stress": y}
        law = gj.posterior(MODEL, **data, draws=4000).reliability()
        noise.append(law.monte_carlo_error)
        for name, method in METHODS.items():
            try:
                errors[name].append(abs(method(data) - law.mean))
            except gj.FitError:
                continue
    cells = (
        f"{np.median(e):.4f} / {max(e):.4f}"
        + (f", {PAIRS - len(e)} refused" if len(e) < PAIRS else "")
        for e in errors.values()
    )
    return n, *cells, f"{np.mean(noise):.4f}"


if __name__ == "__main__":
    common.describe_machine()
    generator = np.random.default_rng(0)
    print(f"The median / the largest absolute error over {PAIRS} pairs.\n")
    common.print_table(
        ("n = m", *METHODS, "NUTS's own error"), (row(n, generator) for n in (10, 25, 60))
    )
