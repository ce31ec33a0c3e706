"""How far each approximation lies from the posterior mean of R by NUTS, under the default prior."""

import warnings

import numpy as np
from scipy.special import ndtri

import glfr_jax as gj
from bench import common

MODEL, PAIRS, TAIL_PAIRS = gj.Model("glfr", shared=("a", "b")), 60, 20
METHODS = {
    "MLE": lambda data: gj.fit(MODEL, **data).reliability(),
    "Lindley at the MLE": lambda data: gj.lindley(MODEL, **data),
    "Lindley at the mode": lambda data: gj.lindley(MODEL, **data, at="mode"),
    "Tierney-Kadane": lambda data: gj.tierney_kadane(MODEL, **data),
    "empirical Bayes": lambda data: (
        gj.posterior(MODEL, **data, method="empirical_bayes").reliability().mean
    ),
}
TAIL_METHODS = {
    "Lindley at the MLE": gj.lindley,
    "Lindley at the mode": lambda model, **data: gj.lindley(model, **data, at="mode"),
    "Tierney-Kadane": gj.tierney_kadane,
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


def tail_row(failure, n):
    """Normal samples with nothing shared: each method's 1 - R over that of NUTS."""
    model, ratios = gj.Model("normal"), {name: [] for name in TAIL_METHODS}
    rng = np.random.default_rng(n)
    for _ in range(TAIL_PAIRS):
        data = {
            "strength": rng.normal(-ndtri(failure) * 2**0.5, 1, n),
            "stress": rng.normal(0, 1, n),
        }
        wanted = gj.posterior(model, **data).reliability().failure_mean
        for name, method in TAIL_METHODS.items():
            with warnings.catch_warnings(record=True, action="always") as caught:
                ratios[name].append(((1 - method(model, **data)) / wanted, len(caught) > 0))

    def cell(ratio, warned):
        silent = (
            f"{ratio[warned == 0].min():.2g} to {ratio[warned == 0].max():.2g}"
            if not warned.all()
            else "-"
        )
        return f"{np.median(ratio):.2g} ({warned.sum():.0f} warned; the others {silent})"

    return f"{failure:g}", n, *(cell(*np.transpose(found)) for found in ratios.values())


if __name__ == "__main__":
    common.describe_machine()
    generator = np.random.default_rng(0)
    print(f"The median / the largest absolute error over {PAIRS} pairs.\n")
    common.print_table(
        ("n = m", *METHODS, "NUTS's own error"), (row(n, generator) for n in (10, 25, 60))
    )
    print("The median ratio of 1 - R to its posterior mean.\n")
    common.print_table(
        ("1 - R", "n = m", *TAIL_METHODS),
        (tail_row(failure, n) for failure in (1e-3, 1e-6) for n in (10, 100)),
    )
