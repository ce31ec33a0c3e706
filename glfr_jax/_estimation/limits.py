"""Name the law that a search was running towards.

A law's probability paper is a pair of axes on which it plots as a straight line. The limit is the
law on whose paper the fitted law has become straight.
"""

from collections.abc import Iterator, Mapping

import numpy as np
from scipy.special import ndtri_exp

from glfr_jax._distributions.law import Law
from glfr_jax._distributions.probing import logs_at
from glfr_jax._runtime.types import HostArray

_STRAIGHT = 1e-3


def _papers(x: HostArray, logs: HostArray) -> Iterator[tuple[str, HostArray, list[HostArray]]]:
    """Yield each law's name, a height, and the terms in which that law makes the height linear.

    The simplest laws come first.
    """
    (log_cdf, log_survival, log_pdf), log_x = logs, np.log(x)
    total, depth, normal = np.log(-log_survival), np.log(-log_cdf), ndtri_exp(log_cdf)
    yield "exponential", total - log_x, []
    yield "rayleigh", total - 2 * log_x, []
    yield "inverse(exponential)", depth + log_x, []
    yield "a uniform law", log_pdf, []
    for of_log, plain, height in (
        ("weibull", "smallest_extreme_value", total),
        ("inverse_weibull", "gumbel", depth),
        ("lognormal", "normal", normal),
        ("log_logistic", "logistic", log_cdf - log_survival),
        ("pareto", "shifted(exponential)", log_survival),
        ("a power law that ends at the largest value", "a reflected exponential law", log_cdf),
    ):
        yield of_log, height, [log_x]
        yield plain, height, [x]
    yield "a truncated exponential law", log_pdf, [x]
    yield "gompertz", log_pdf - log_survival, [x]
    yield "gamma", log_pdf, [x, log_x]
    yield "inverse(gamma)", log_pdf, [1 / x, log_x]
    yield "generalized_pareto", np.exp(log_survival - log_pdf), [x]


def _straightest(x: HostArray, logs: HostArray) -> str | None:
    """Return the simplest law whose paper is nearly the straightest, or None if all are bent."""
    bends = {}
    for name, height, terms in _papers(x, logs):
        if np.isfinite([height, *terms]).all():
            design = np.transpose([np.ones(len(x)), *((t - t.mean()) / t.std() for t in terms)])
            residual = height - design @ np.linalg.lstsq(design, height, rcond=None)[0]
            bends[name] = np.abs(residual).max() / (np.ptp(height) if terms else 1)
    allowed = min(30 * min(bends.values(), default=1.0) + 1e-9, _STRAIGHT)
    return next((name for name, bend in bends.items() if bend < allowed), None)


@np.errstate(all="ignore")
def limit_of(law: Law, params: Mapping[str, float], values: HostArray) -> str | None:
    """Name the law that this one resembles over the range of the `values`.

    The result is None if there is no such law, or if it is the family itself.
    """
    low, high = values.min(), values.max()
    spaced = np.geomspace if low > 0 else np.linspace
    x = spaced(low, high, 26)[1:-1]
    if low == high or law.standard:
        return None
    name = _straightest(x, logs_at(law, [params], x)[:, 0])
    return None if name == law.name else name
