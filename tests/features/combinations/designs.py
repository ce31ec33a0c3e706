"""What each design sees of simulated units, in plain NumPy.

A function here runs the test on units from `supply(count)`. It returns the arguments of the sample
class, and the units that the sample's rows stand for.
"""

import numpy as np

COUNT = 2000
RANKING_AGAINST_ZEROS = ("FirstFailure", "RankedSet", "Records", "RecordRankedSet")
"""These refuse a tied zero, so they get samples that happen to have none.

The chance of such a sample depends only on the share of zeros, which the model must then know.
"""


def _quantile(units, share):
    return np.quantile(units.values, share).round(2)


def _complete(supply, rng):
    units = supply(COUNT)
    return (units.values,), units


def _right_censored(supply, rng):
    units = supply(COUNT)
    limits = rng.choice(_quantile(units, [0.4, 0.6, 0.9]), COUNT)
    return (np.minimum(units.values, limits), units.values <= limits), units


def _tallied(cells, units):
    """Return rows with their counts. Units that are alike share a row, which is quicker to fit."""
    return (cells, None) if units.table else np.unique(cells, return_counts=True)


def _interval_censored(supply, rng):
    """The first interval is open below. One that started at 0 would leave out the zeros."""
    units = supply(COUNT)
    shares = [0.04, 0.12, 0.22, 0.3, 0.45, 0.65, 0.85]
    inspections = _quantile(units, shares)
    edges = np.unique([-np.inf, *inspections[inspections > 0], np.inf])
    cell, counts = _tallied(np.searchsorted(edges, units.values), units)
    return (edges[cell - 1], edges[cell], counts), units


def _rounded(supply, rng):
    """The step is coarse, but leaves several cells for the weakest units."""
    units = supply(COUNT)
    step = round(0.45 * _quantile(units(units.values > 0), 0.15), 1)
    cell, counts = _tallied(np.round(units.values / step), units)
    return (cell * step, step, counts), units


def _truncated(supply, rng):
    units = supply(2 * COUNT)
    low, high = _quantile(units, [0.1, 0.85])
    low = low or None  # Zeros come through only where there is no lower limit.
    units = units((units.values >= (low or 0)) & (units.values <= high))(slice(COUNT))
    return (units.values, low, high), units


def _in_order(units):
    return units(np.argsort(units.values, kind="stable"))


def _stopped(units, time):
    units = _in_order(units)
    return units(units.values <= time)


def _type_i_censored(supply, rng):
    units = supply(COUNT)
    seen = _stopped(units, time := _quantile(units, 0.7))
    return (seen.values, COUNT, time), seen


def _hybrid_censored(supply, rng):
    units, failures = supply(COUNT), COUNT * 7 // 10
    seen = _stopped(units, time := _quantile(units, 0.8))(slice(failures))
    return (seen.values, COUNT, failures, time), seen


def _generalized_hybrid(supply, rng):
    """The time comes before the least number of failures, so the test goes on until that."""
    units, least = supply(COUNT), COUNT * 7 // 10
    seen = _in_order(units)(slice(least))
    return (seen.values, COUNT, COUNT * 9 // 10, _quantile(units, 0.5), least), seen


def removals():
    """Return the units to withdraw at each failure. None leaves until all zeros have failed."""
    removed = np.zeros(COUNT * 6 // 10, int)
    removed[COUNT * 3 // 10 : COUNT * 5 // 10] = 2
    return removed


def _with_withdrawals(units, rng, last_withdrawal=np.inf):
    units, failed = _in_order(units), []
    on_test = list(range(len(units.values)))
    for leaving in removals():
        failed.append(on_test.pop(0))
        for _ in range(leaving if units.values[failed[-1]] < last_withdrawal else 0):
            on_test.pop(rng.integers(len(on_test)))
    return units(np.array(failed))


def _progressive(supply, rng):
    seen = _with_withdrawals(supply(COUNT), rng)
    return (seen.values, removals()), seen


def _adaptive_progressive(supply, rng):
    units = supply(COUNT)
    time = _quantile(units, 0.45)
    seen = _with_withdrawals(units, rng, time)
    return (seen.values, removals(), time), seen


def _progressive_hybrid(supply, rng):
    units = supply(COUNT)
    seen = _stopped(_with_withdrawals(units, rng), time := _quantile(units, 0.75))
    return (seen.values, removals(), time), seen


def _of_each_set(supply, count, size, place):
    """Return the unit in this place, counted from the weakest, of each of many sets."""
    units = supply(count * size)
    order = units.values.reshape(count, size).argsort(1)
    return units(np.arange(count) * size + order[np.arange(count), place])


def _first_failure(supply, rng):
    weakest = _of_each_set(supply, 2 * COUNT, 2, 0)
    seen = _with_withdrawals(weakest(weakest.values > 0)(slice(COUNT)), rng)
    return (seen.values, removals(), 2), seen


def _ranked_set(supply, rng):
    ranks = rng.choice([1, 2, 4], 2 * COUNT, p=[0.6, 0.3, 0.1])
    units = _of_each_set(supply, 2 * COUNT, 4, ranks - 1)
    rows = np.flatnonzero(units.values > 0)[:COUNT]
    return (units.values[rows], ranks[rows], 4), units(rows)


def _records(supply, rng):
    """One sequence has few records, but many k-records: each is the k-th smallest value so far."""
    k, units = 600, supply(20 * COUNT)
    smallest, rows = sorted(range(k), key=units.values.__getitem__), []
    for row in range(k, len(units.values)):
        if units.values[row] < units.values[smallest[-1]]:
            rows.append(smallest.pop())
            smallest.insert(np.searchsorted(units.values[smallest], units.values[row]), row)
    seen = units(np.array(rows))
    has_zeros = not seen.values.all()
    seen = seen(slice(int(1.4 * k) if has_zeros else COUNT))
    return (seen.values, "lower", k), seen


def _record_ranked_set(supply, rng):
    """Each sequence is watched until its first or its second lower record."""
    count, length = 2 * COUNT, 500
    units, ranks = supply(count * length), rng.choice([1, 2], count)
    values = units.values.reshape(count, length)
    is_lower = values < values[:, :1]
    rows = np.arange(count) * length + np.where(ranks == 1, 0, is_lower.argmax(1))
    is_kept = (units.values[rows] > 0) & ((ranks == 1) | is_lower.any(1))
    seen = units(rows[is_kept][:COUNT])
    return (seen.values, ranks[is_kept][:COUNT], "lower"), seen


def _moments(supply, rng):
    units = supply(COUNT)
    return (COUNT, units.values.mean(), units.values.std(ddof=1)), units


TESTS = {
    "Complete": _complete,
    "RightCensored": _right_censored,
    "IntervalCensored": _interval_censored,
    "Rounded": _rounded,
    "Truncated": _truncated,
    "TypeICensored": _type_i_censored,
    "HybridCensored": _hybrid_censored,
    "Progressive": _progressive,
    "AdaptiveProgressive": _adaptive_progressive,
    "FirstFailure": _first_failure,
    "ProgressiveHybrid": _progressive_hybrid,
    "GeneralizedHybrid": _generalized_hybrid,
    "RankedSet": _ranked_set,
    "Records": _records,
    "RecordRankedSet": _record_ranked_set,
    "Moments": _moments,
}
