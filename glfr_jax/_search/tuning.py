"""Every number that the searches were tuned by. None of them changes what a maximum is."""

from dataclasses import dataclass


@dataclass(frozen=True)
class NewtonTuning:
    """Lengths are in strides (see `Range`), and tolerances are on the Newton decrement."""

    most_turns: int = 120
    first_radius: float = 1.5
    growth: float = 1.5
    """After a step that went uphill, the radius is at least so many times that step."""
    retreat: float = 0.25
    """After one that did not, it is this share of it."""
    smallest_radius: float = 1e-12
    settled: float = 0.02
    """The longest last step. Towards an asymptote the gains vanish, but the steps do not."""
    edge_allowance: float = 10.0
    """How much longer it may be in a coordinate with edges."""
    loosest: float = 1e8
    """The largest variance of a coordinate at a peak. Beyond it, rounding can feign one."""
    rounding: float = 2000.0
    """The noise of a value, in rounding errors of it and its curvature."""
    flat_decrement: float = 100.0
    """In rounding errors."""
    nearly_there: float = 0.01
    hopeless_margin: float = 0.1
    """An ascent that is nearly there is given up if it ends this far below the best."""
    patience: int = 12
    """Turns before a constrained ascent blames the constraint's noise, and eases its tolerance."""
    easing: float = 4.0
    noisiest: float = 1e-3
    feasible: float = 1e-2
    """The largest violation of a constraint that still counts."""
    precision: float = 0.65
    """The tight tolerance is the rounding error to this power."""


@dataclass(frozen=True)
class ScanTuning:
    longest_step: float = 1.2
    fewest_steps: int = 4
    most_steps: int = 400
    walk_tolerance: float = 0.15
    peaks: int = 3
    margin: float = 0.05
    """A peak is polished if the cubic puts it within this of the best,"""
    margin_for_a_value: float = 5e-4
    """plus this for each observation."""


@dataclass(frozen=True)
class StartTuning:
    most: int = 81
    in_a_block: int = 16
    """Of those on and between edges. See bench/partial_sharing.py."""
    blended_up_to: int = 3
    """With no more starts a group than this, a shared parameter also starts at each group's own."""
    off_the_edge: float = 3.0
    """Where a start on an edge goes, in coordinates that put the edge at infinity."""
    settling_tolerance: float = 1.0
    far: float = 9.0
    """A search that stops unconverged this far out was on its way to a limit."""
    spike: float = 1e-3
    """The probability of a single float, beyond which a law that is far out counts as a point."""


NEWTON, SCAN, STARTS = NewtonTuning(), ScanTuning(), StartTuning()
