"""Whether the search finds each family's global maximum, against an independent dense search.

Each family has samples of 10 and of 50, complete and censored after 70% have failed. It is a miss
if the search does not converge, or the dense one finds a higher likelihood; unless both say that
the supremum is a limit outside the family. For a user's family that is the search by which a fit
learns of such a limit.
"""

import argparse

import jax
import jax.numpy as jnp
import numpy as np

import glfr_jax as gj
from bench import common
from bench.dense_families import NAMES, dense_maxima
from glfr_jax._estimation.block_fit import maximize_block
from glfr_jax._model.model import structure_of
from glfr_jax._runtime import lanes
from glfr_jax._runtime.drivers import MANY
from glfr_jax._samples.prepare import padded_terms
from glfr_jax._search import maximum
from tests import oracle
from tests.distributions.table import TABLE

SIZES, FAILED, FAR_OUT = (10, 50), 0.7, 4.5


def _log_rest(log_p):
    return jnp.where(
        log_p > -0.7, jnp.log(-jnp.expm1(log_p)), jnp.log1p(-jnp.exp(jnp.minimum(log_p, -0.5)))
    )


def _log_rest_of_power(power, total):
    """log(1 - (1 - exp(-total))**power), which stays finite for any total."""
    log_depth = jnp.where(total > 36, -total, jnp.log(-_log_rest(-jnp.minimum(total, 36))))
    log_depth += jnp.log(power)
    return jnp.where(log_depth < -36, log_depth, _log_rest(-jnp.exp(jnp.maximum(log_depth, -36))))


def own(name, params, **function):
    return gj.define_family(name, dict.fromkeys(params, "positive"), **function), params


CASES = {
    **{gj.family(family).name: (family, p) for family, p, _ in oracle.FAMILIES.values()},
    **{name: (name, params) for name, (params, _) in TABLE.items()},
    "dagum": own(
        "dagum",
        {"shape": 3.0, "scale": 1.2, "power": 0.8},
        log_cdf=lambda x, shape, scale, power: (
            power * jax.nn.log_sigmoid(shape * jnp.log(x / scale))
        ),
    ),
    "makeham": own(
        "makeham",
        {"shape": 0.02, "scale": 0.4, "level": 0.3},
        cumulative_hazard=lambda x, shape, scale, level: level * x + shape * jnp.expm1(x / scale),
    ),
    "exponentiated_burr": own(
        "exponentiated_burr",
        {"shape": 2.0, "scale": 1.0, "k": 1.5, "alpha": 1.5},
        log_cdf=lambda x, shape, scale, k, alpha: (
            alpha * _log_rest(k * jax.nn.log_sigmoid(-shape * jnp.log(x / scale)))
        ),
    ),
    "kumaraswamy_weibull": own(
        "kumaraswamy_weibull",
        {"shape": 1.5, "scale": 1.0, "a": 2.0, "b": 0.7},
        cumulative_hazard=lambda x, shape, scale, a, b: (
            -b * _log_rest(a * _log_rest(-((x / scale) ** shape)))
        ),
    ),
    "kumaraswamy_weibull, in logarithms": own(
        "kumaraswamy_weibull",
        {"shape": 1.5, "scale": 1.0, "a": 2.0, "b": 0.7},
        cumulative_hazard=lambda x, shape, scale, a, b: (
            -b * _log_rest_of_power(a, (x / scale) ** shape)
        ),
    ),
}


def search(family, values, removed):
    """Where the library's search ends, also if that is no estimate. Counts of 0 let both sizes
    share one compilation."""
    model = gj.Model(family, stress_family="rayleigh", fixed={"stress_b": 1.0})
    sample = gj.Complete(values, 1.0 * np.isfinite(values))
    if removed is not None:
        sample = gj.RightCensored(
            values, 1 - removed.clip(0, 1), np.isfinite(values) * np.maximum(removed, 1)
        )
    samples = sample, gj.Complete(np.ones((len(values), 1)))
    data = padded_terms(samples, structure_of(model).laws)
    searcher = maximum.search_limits_too if structure_of(model).may_be_unbounded else maximum.search
    found = lanes.map_blocks(
        lambda i: maximize_block(MANY, model, lanes.take(data, i), searcher), len(values), 125
    )
    return found._replace(log_likelihood=found.log_likelihood + 0.5)


def row(name, count, show=False):
    family, params = CASES[name]
    count = count if len(params) < 3 else count // 4
    draws = np.asarray(
        gj.family(family).sample(jax.random.key(1), (4, count, max(SIZES)), **params)
    )
    cells, limits, peaks = [], [], 0
    for is_censored, own_draws in zip((False, True), draws.reshape(2, 2, count, -1), strict=True):
        seen = [round(FAILED * n) if is_censored else n for n in SIZES]
        samples = [np.sort(x[:, :n])[:, :r] for x, n, r in zip(own_draws, SIZES, seen, strict=True)]
        values, removed = (
            np.full((2, count, max(seen) + is_censored), np.nan),
            np.zeros((2, count, max(seen) + 1)),
        )
        for i, (x, n, r) in enumerate(zip(samples, SIZES, seen, strict=True)):
            values[i, :, :r] = x
            if is_censored:
                values[i, :, r], removed[i, :, r] = x[:, -1], n - r
        found = search(
            family, np.concatenate(values), np.concatenate(removed) if is_censored else None
        )
        dense = [
            dense_maxima(
                NAMES.index(name.split(",")[0]), len(params), np.ascontiguousarray(x), n - r
            )
            for x, n, r in zip(samples, SIZES, seen, strict=True)
        ]
        highest, reach = np.concatenate(dense, axis=1)
        at_limit = found.status == gj.Status.NO_FINITE_MAXIMUM
        missed = (highest > found.log_likelihood + 1e-4) & ~(at_limit & (reach > FAR_OUT))
        missed |= found.status == gj.Status.NOT_CONVERGED
        cells += missed.reshape(2, -1).sum(1).tolist()
        peaks += (missed & (reach <= FAR_OUT)).sum()
        limits.append(at_limit.mean())
        for lane in np.flatnonzero(missed)[:4] if show else ():
            ours = lanes.take(found, lane)
            print(
                " ",
                lane,
                ours.status,
                f"{ours.log_likelihood:.4f} {highest[lane]:.4f} reach {reach[lane]:.1f}",
                {k[9:]: f"{v:.3g}" for k, v in ours.params.items() if k != "stress_b"},
            )
    return name, 4 * count, *cells, peaks, f"{np.mean(limits):.0%}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--samples",
        type=int,
        default=1000,
        help="of each kind; a quarter of that with three parameters or more",
    )
    parser.add_argument(
        "--only",
        nargs="*",
        default=[*NAMES, "kumaraswamy_weibull, in logarithms"],
        metavar="FAMILY",
    )
    parser.add_argument("--show", action="store_true", help="print the first misses")
    arguments = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    common.describe_machine()
    common.print_table(
        (
            "family",
            "samples",
            "10",
            "50",
            "7 of 10",
            "35 of 50",
            "of those, peaks",
            "no finite maximum",
        ),
        (row(name, arguments.samples, arguments.show) for name in arguments.only),
    )
