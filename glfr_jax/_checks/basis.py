"""A- and B-basis values of normal data in batches and conditions, as CMH-17 defines them."""

import warnings
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import nctdtrit, ndtri

from glfr_jax._checks.batches import LEVEL, between_batches, levene, mean_squares, outliers
from glfr_jax._runtime.errors import DataError, ReliabilityWarning, one_of
from glfr_jax._runtime.types import HostArray
from glfr_jax._samples.designs.complete import Complete
from glfr_jax._samples.prepare import checked
from glfr_jax._samples.sample import expanded

if TYPE_CHECKING:
    import pandas as pd

_SHARES, _CONFIDENCE = np.array([0.9, 0.99]), 0.95
_FEWEST_BATCHES = 5  # that the handbook wants for its ANOVA method


def _factors(n: int, freedom: int) -> HostArray:
    return nctdtrit(freedom, ndtri(_SHARES) * np.sqrt(n), _CONFIDENCE) / np.sqrt(n)


def _by_anova(batches: Sequence[HostArray]) -> HostArray:
    """Vangel's bounds. With one batch, or one unit from each, the values are a simple sample."""
    values, k = np.concatenate(batches), len(batches)
    n, simple = len(values), _factors(len(values), len(values) - 1)
    if k in (1, n):
        return values.mean() - simple * values.std(ddof=1)
    between, within = mean_squares(batches)
    size = (n - sum(len(each) ** 2 for each in batches) / n) / (k - 1)
    sd, by_batch = np.sqrt((between + (size - 1) * within) / size), _factors(k, k - 1)
    share = np.sqrt(max(between, within) / (max(between, within) + (size - 1) * within))
    factors = simple - by_batch / np.sqrt(size) + (by_batch - simple) * share
    return values.mean() - sd * factors / (1 - 1 / np.sqrt(size))


def _pooled(conditions: Sequence[HostArray], units: Sequence[float]) -> list[HostArray]:
    """With one spread for all conditions, in their `units`."""
    freedom = sum(len(each) - 1 for each in conditions)
    pairs = list(zip(conditions, units, strict=True))
    sd = np.sqrt(sum(len(each) * (each / unit).var() for each, unit in pairs) / freedom)
    return [each.mean() - _factors(len(each), freedom) * sd * unit for each, unit in pairs]


def _rows_by_label(what: str, labels: ArrayLike | None, count: int) -> dict[Hashable, HostArray]:
    import pandas as pd

    if labels is None:
        return {None: np.arange(count)}
    if (column := np.asarray(labels, dtype=object)).shape != (count,):
        raise DataError(f"{what} needs one label for each of the {count} values.")
    codes, names = pd.factorize(column)
    if (codes < 0).any():
        raise DataError(f"{what} is missing at position {codes.argmin()}. Fill in its label.")
    return {name: np.flatnonzero(codes == code) for code, name in enumerate(names)}


def _diagnostics(batches: Sequence[HostArray]) -> dict[str, object]:
    found = (value for each in (*batches, np.concatenate(batches)) for value in outliers(each))
    test = between_batches(batches)
    return {
        "outliers": tuple(dict.fromkeys(found)),
        "adk": test.statistic,
        "adk_critical": test.critical,
        "batches_differ": test.differ,
    }


def _warnings(row: Mapping[str, object], method: str, count: int | None, p: float) -> Iterator[str]:
    """For one condition, with this `count` of batches and Levene's `p`."""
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
    """Basis values by the methods of the Composite Materials Handbook (CMH-17), for normal data.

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
    if type(sample := checked("values", values, None)[0]) is not Complete:
        raise DataError("These methods need plain values. For others, use Fit.quantile_interval.")
    x = expanded(sample).values
    in_batch = _rows_by_label("batches", batches, len(x)).values()
    groups = {
        name: [x[both] for own in in_batch if len(both := np.intersect1d(own, rows))]
        for name, rows in _rows_by_label("conditions", conditions, len(x)).items()
    }
    whole = [np.concatenate(each) for each in groups.values()]
    for name, each in zip(groups, whole, strict=True):
        if not np.ptp(each) or (method == "pooled_cv" and each.mean() <= 0):
            needs = "a positive mean" if np.ptp(each) else "at least two different values"
            raise DataError(f"{'The sample' if name is None else repr(name)} needs {needs}.")
    if method == "anova":
        bounds, spreads = list(map(_by_anova, groups.values())), list(map(levene, groups.values()))
    else:
        units = [each.mean() if method == "pooled_cv" else 1.0 for each in whole]
        bounds = _pooled(whole, units)
        spreads = [levene(list(map(np.divide, whole, units)))] * len(whole)

    rows, notes = [], []
    for (name, own), all_own, (b, a), p in zip(groups.items(), whole, bounds, spreads, strict=True):
        row = {
            "condition": name,
            "b_basis": b,
            "a_basis": a,
            "n": len(all_own),
            "batches": len(own),
        }
        row |= {"mean": all_own.mean(), **_diagnostics(own), "levene_p": p}
        note = " ".join(_warnings(row, method, None if batches is None else len(own), p))
        rows.append(row | {"note": note})
        notes += [note if name is None else f"{name}: {note}"] * bool(note)
    if notes:
        warnings.warn(" ".join(notes), ReliabilityWarning, stacklevel=2)
    return pd.DataFrame(rows)
