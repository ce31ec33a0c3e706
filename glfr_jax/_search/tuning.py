"""These are the numbers that steer the searches. None of them changes what a maximum is."""

from dataclasses import dataclass


@dataclass(frozen=True)
class NewtonTuning:
    """These numbers steer the Newton ascent.

    Lengths are in strides (see `Range`), and tolerances are on the Newton decrement, which is twice
    the gain still to come. bench/families.py and bench/fits.py count what they miss.
    """

    # The trust radius, after Nocedal and Wright's algorithm 4.1.
    first_radius: float = 1.5
    growth: float = 1.5
    """After a step that went uphill, the radius is at least so many times that step."""
    retreat: float = 0.25
    """After a step that did not go uphill, the radius is this share of that step."""
    smallest_radius: float = 1e-12
    """Below it a step changes only a coordinate's last digits."""
    most_turns: int = 120
    """Twenty retreats lead to the smallest radius, and a dozen growths to the end of a range."""

    # What rounding hides.
    rounding: float = 2000.0
    """This is the noise of a value, in rounding errors of it and its curvature."""
    flat_decrement: float = 100.0
    """A decrement below so many rounding errors counts as none."""
    precision: float = 0.65
    """The tight tolerance is the rounding error to this power: 7e-11. One more step is taken from
    there, which doubles the digits."""

    # What tells a peak from an asymptote, where the gains vanish but the steps do not.
    settled: float = 0.02
    """The last step may be this long. On an exponential asymptote a step is about 1."""
    edge_allowance: float = 10.0
    """It may be so many times longer in a coordinate with edges, which has no asymptote."""
    loosest: float = 1e8
    """This is the largest variance of a coordinate at a peak: one over the root of the rounding
    error. Beyond it, rounding can feign a peak.
    """

    # When to give up an ascent that cannot win.
    nearly_there: float = 0.01
    hopeless_margin: float = 0.1
    """An ascent stops if it would end this far below the best: twenty times what it can gain."""

    # A constraint from a rough quadrature is noisy.
    patience: int = 12
    """After so many turns the ascent blames that noise. A smooth one takes about six."""
    easing: float = 4.0
    """The tolerance then grows by this factor with every turn."""
    noisiest: float = 1e-3
    """The tolerance grows no further than this."""
    feasible: float = 1e-2
    """A violation up to this is accepted. The multiplier corrects for it, to first order."""

    # Where only the height is wanted.
    on_an_asymptote: float = 1e-5
    """This much may be left to gain. Following it down to rounding would take twenty more turns."""
    far_behind: float = 0.5
    """This replaces `hopeless_margin` for an ascent whose steps are still long."""
    steepest_at_a_limit: float = 0.5
    """On an exponential asymptote the slope is the gain still to come. With a steeper one at the
    end of a range, the range has cut the ascent short."""


@dataclass(frozen=True)
class ScanTuning:
    """These numbers steer the scan along one coordinate."""

    longest_step: float = 1.2
    fewest_steps: int = 4
    most_steps: int = 400
    walk_tolerance: float = 0.15
    peaks: int = 3
    margin: float = 0.05
    """A peak is polished if the cubic puts it within this of the best."""
    margin_for_a_value: float = 5e-4
    """The margin grows by this for each observation."""


@dataclass(frozen=True)
class StartTuning:
    """These numbers steer the choice of starts, and the judging of where they end."""

    most: int = 81
    in_a_block: int = 16
    """A block tries at most so many of the starts on and between edges.
    See bench/partial_sharing.py."""
    blended_up_to: int = 3
    """If no variable has more starts than this, a shared parameter also starts at each variable's
    own.
    """
    off_the_edge: float = 3.0
    """A start on an edge goes this far out, in coordinates that put the edge at infinity."""
    settling_tolerance: float = 1.0
    scatter: tuple[float, ...] = (-9, -3, -1, 1, 3, 9)
    """A second attempt starts so many strides from the estimate, along each coordinate."""
    far: float = 9.0
    """A search that stops unconverged this far out was on its way to a limit."""
    spike: float = 1e-3
    """A law that is far out counts as a point if a single float has more than this probability."""


NEWTON = NewtonTuning()
SCAN = ScanTuning()
STARTS = StartTuning()
