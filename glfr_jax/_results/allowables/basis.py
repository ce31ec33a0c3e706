"""This module gives CMH-17's A- and B-basis values of normal data in batches and conditions."""

import warnings
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import nctdtrit, ndtri

from glfr_jax._results.allowables.diagnostics import (
    LEVEL,
    between_batches,
    levene,
    mean_squares,
    outliers,
)
from glfr_jax._runtime.errors import DataError, ReliabilityWarning, one_of
from glfr_jax._runtime.types import HostArray
from glfr_jax._samples.designs.complete import Complete
from glfr_jax._samples.prepare import checked
from glfr_jax._samples.sample import expanded

if TYPE_CHECKING:
    import pandas as pd

_SHARES = np.array([0.9, 0.99])  # of the population above the B-basis and the A-basis value
_CONFIDENCE = 0.95
_FEWEST_BATCHES = 5  # that the handbook wants for its ANOVA method


def _tolerance_factors(n: int, freedom: int) -> HostArray:
    """Return the one-sided normal tolerance factors for the B-basis and the A-basis value.

    The mean is of `n` values, and the standard deviation has `freedom` degrees of freedom.
    """
    return nctdtrit(freedom, ndtri(_SHARES) * np.sqrt(n), _CONFIDENCE) / np.sqrt(n)


def _by_anova(batches: Sequence[HostArray]) -> HostArray:
    """Return the B- and A-basis values by Vangel's method, which allows for a batch effect.

    With one batch, or one unit from each, the values are a simple sample.
    """
    values = np.concatenate(batches)
    n, k = len(values), len(batches)
    by_unit = _tolerance_factors(n, n - 1)
    if k in (1, n):
        return values.mean() - by_unit * values.std(ddof=1)
    by_batch = _tolerance_factors(k, k - 1)
    between, within = mean_squares(batches)
    # This is the effective size of a batch, which is the common size if they are all equal.
    size = (n - sum(len(each) ** 2 for each in batches) / n) / (k - 1)
    sd = np.sqrt((between + (size - 1) * within) / size)
    # The factors move from `by_unit` to `by_batch` as the variation between batches grows.
    weight = np.sqrt(max(between, within) / (max(between, within) + (size - 1) * within))
    factors = by_unit - by_batch / np.sqrt(size) + (by_batch - by_unit) * weight
    return values.mean() - sd * factors / (1 - 1 / np.sqrt(size))


def _pooled(conditions: Sequence[HostArray], units: Sequence[float]) -> list[HostArray]:
    """Return each condition's B- and A-basis values, from one pooled standard deviation.

    Each condition is first divided by its entry of `units`. That is its mean to pool the
    coefficients of variation, and 1 to pool the standard deviations.
    """
    freedom = sum(len(each) - 1 for each in conditions)
    pairs = list(zip(conditions, units, strict=True))
    sd = np.sqrt(sum(len(each) * (each / unit).var() for each, unit in pairs) / freedom)
    return [
        each.mean() - _tolerance_factors(len(each), freedom) * sd * unit for each, unit in pairs
    ]


def _rows_by_label(what: str, labels: ArrayLike | None, count: int) -> dict[Hashable, HostArray]:
    """Return the positions of the values with each label. Without labels, all are one group."""
    import pandas as pd

    if labels is None:
        return {None: np.arange(count)}
    column = np.asarray(labels, dtype=object)
    if column.shape != (count,):
        raise DataError(f"{what} needs one label for each of the {count} values.")
    codes, names = pd.factorize(column)
    if (codes < 0).any():
        raise DataError(f"{what} is missing at position {codes.argmin()}. Fill in its label.")
    return {name: np.flatnonzero(codes == code) for code, name in enumerate(names)}


def _diagnostics(batches: Sequence[HostArray]) -> dict[str, object]:
    """Return one condition's outliers, within batches and overall, and its test between batches."""
    found = (value for each in (*batches, np.concatenate(batches)) for value in outliers(each))
    test = between_batches(batches)
    return {
        "outliers": tuple(dict.fromkeys(found)),
        "adk": test.statistic,
        "adk_critical": test.critical,
        "batches_differ": test.differ,
    }


def _warnings(row: Mapping[str, object], method: str, count: int | None, p: float) -> Iterator[str]:
    """Yield the warnings for one condition, which has `count` batches and Levene's p-value `p`."""
    if row["outliers"]:
        yield f"Check the outliers {row['outliers']}, which were kept."
    if method != "anova" and row["batches_differ"]:
        yield "Its batches differ, so a pooled value can be too high. Use the method anova."
    if p < LEVEL:
        among = "batches" if method == "anova" else "conditions"
        yield f"The spread differs between the {among}, which this method rules out."
    if method == "anova" and count == 1:
        yield "One batch says nothing of the variation between batches."
    elif method == "anova" and count and count < _FEWEST_BATCHES:
        yield f"The handbook wants {_FEWEST_BATCHES} batches for this method; it is an estimate."


def basis(
    values: ArrayLike,
    batches: ArrayLike | None = None,
    conditions: ArrayLike | None = None,
    method: str = "anova",
) -> "pd.DataFrame":
    """Return basis values of normal data, as the Composite Materials Handbook (CMH-17) does.

    Parameters
    ----------
    values
        The strengths, none of them censored.
    batches, conditions
        A label for each value. Without them, all are of one batch, or of one condition.
    method
        "anova" takes each condition alone, and allows for the variation between its batches.
        "pooled_sd" and "pooled_cv" take the batches as alike, and give all conditions one standard
        deviation, or one coefficient of variation.

    Returns
    -------
    :
        A row for each `condition`, with its `b_basis`, its `a_basis` and the diagnostics. Any that
        fails is in `note`, and in a `ReliabilityWarning`.

    Raises
    ------
    DataError
        If a value or a label is missing, or a condition has no spread.

    Examples
    --------
    >>> gj.basis([612, 655, 598, 640, 671, 625, 587, 633, 649, 606]).b_basis.round(1).item()
    564.2
    """
    import pandas as pd

    method = one_of("method", method, ("anova", "pooled_sd", "pooled_cv"))
    sample = checked("values", values, None)[0]
    if type(sample) is not Complete:
        raise DataError("These methods need plain values. For others, use Fit.quantile_interval.")
    x = expanded(sample).values
    rows_of_batches = _rows_by_label("batches", batches, len(x)).values()
    batches_by_condition = {}
    for name, in_condition in _rows_by_label("conditions", conditions, len(x)).items():
        in_both = [np.intersect1d(in_batch, in_condition) for in_batch in rows_of_batches]
        batches_by_condition[name] = [x[positions] for positions in in_both if len(positions)]
    samples = [np.concatenate(each) for each in batches_by_condition.values()]
    for name, each in zip(batches_by_condition, samples, strict=True):
        subject = "The sample" if name is None else repr(name)
        if not np.ptp(each):
            raise DataError(f"{subject} needs at least two different values.")
        if method == "pooled_cv" and each.mean() <= 0:
            raise DataError(f"{subject} needs a positive mean.")

    if method == "anova":
        bounds = [_by_anova(each) for each in batches_by_condition.values()]
        levene_ps = [levene(each) for each in batches_by_condition.values()]
    else:
        units = [each.mean() if method == "pooled_cv" else 1.0 for each in samples]
        bounds = _pooled(samples, units)
        scaled = [each / unit for each, unit in zip(samples, units, strict=True)]
        levene_ps = [levene(scaled)] * len(samples)

    rows = []
    notes = []
    for index, (name, its_batches) in enumerate(batches_by_condition.items()):
        b_basis, a_basis = bounds[index]
        row = {
            "condition": name,
            "b_basis": b_basis,
            "a_basis": a_basis,
            "n": len(samples[index]),
            "batches": len(its_batches),
            "mean": samples[index].mean(),
            **_diagnostics(its_batches),
            "levene_p": levene_ps[index],
        }
        batch_count = None if batches is None else len(its_batches)
        note = " ".join(_warnings(row, method, batch_count, levene_ps[index]))
        rows.append(row | {"note": note})
        if note:
            notes.append(note if name is None else f"{name}: {note}")
    if notes:
        warnings.warn(" ".join(notes), ReliabilityWarning, stacklevel=2)
    return pd.DataFrame(rows)
