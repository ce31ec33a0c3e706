"""The ends of the profile interval against a grid search, in awkward places.

Each family has a complete, a heavily censored and an inspected sample, and a constant load below,
at and above the smallest value. An end is right if it is within 0.02 of the grid's, in log-odds.
One "beyond the grid" has parameters that the grid missed, and that its own formulas accept.
"""

import argparse
import collections
import itertools
import signal
import warnings

import jax

from bench import common
from tests.intervals import grid

SECONDS, TOLERANCE = 60, 0.02
OUTCOMES = "right", "beyond the grid", "too short", "too long", "not found", "out of time"


def _out_of_time(*_):
    raise TimeoutError


def outcomes(family, design, where, seed, show):
    signal.alarm(SECONDS)
    try:
        interval, ours, theirs, is_within = grid.compared(family, design, where, seed)
    except TimeoutError:
        return ["out of time"] * 2
    finally:
        signal.alarm(0)
    is_noted = any("could not be found" in note for note in interval.notes)

    def outcome(sign, end, other):
        if abs(end - other) < TOLERANCE:
            return "right"
        if sign * end < sign * other:
            return "too short"
        if is_within(end):
            return "beyond the grid"
        return "not found" if is_noted and abs(end) == grid.FAR else "too long"

    found = list(map(outcome, (-1, 1), ours, theirs))
    if show and (found != ["right"] * 2 or is_noted):
        print(" ", design, where, seed, found, ours.round(3), [round(float(x), 3) for x in theirs])
    return found


def rows(families, seeds, show):
    total = collections.Counter()
    for family in families:
        cases = itertools.product(grid.DESIGNS, grid.LOADS, seeds)
        found = (o for case in cases for o in outcomes(family, *case, show))
        seconds, counts = common.timed(lambda found=found: collections.Counter(found))
        total += counts
        yield family, *(counts[each] for each in OUTCOMES), f"{seconds:.0f} s"
    yield "all", *(total[each] for each in OUTCOMES), ""


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="*", default=list(grid.HAZARDS), metavar="FAMILY")
    parser.add_argument("--seeds", nargs="*", type=int, default=[0, 100, 200])
    parser.add_argument("--show", action="store_true", help="print the ends that differ")
    arguments = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    signal.signal(signal.SIGALRM, _out_of_time)
    warnings.simplefilter("ignore")
    common.print_table(
        ("family", *OUTCOMES, "time"), rows(arguments.only, arguments.seeds, arguments.show)
    )
