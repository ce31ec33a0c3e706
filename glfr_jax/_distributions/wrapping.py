"""A law that is another one, with its parameters worked out or with more of them."""

from collections.abc import Callable, Hashable, Mapping

from jax import Array

from glfr_jax._distributions import inversion
from glfr_jax._distributions.law import Ends, Law, Point
from glfr_jax._parameters.axes import Axis, Frame, SampleRows, Scale
from glfr_jax._runtime.types import Params, Scalar, Truth, Value

_INHERITED = (
    *("name", "parameters", "positive", "below_one", "code_owners", "caveat"),
    *("has_moving_ends", "has_sharp_end", "is_unbounded", "has_limits", "has_atom", "cost"),
)


class Wrapping(Law):
    """Each formula is the inner law's, at the parameters that `local` gives."""

    keeps_far_tails = False

    def __init__(self, inner: Law) -> None:
        self.inner = inner
        self.__dict__.update({key: getattr(inner, key) for key in _INHERITED})

    def local(self, p: Params) -> Params:
        """Return the inner law's parameters."""
        return p

    def identity(self) -> Hashable:
        return self.inner, self.parameters

    def ends(self, p: Params) -> Ends:
        return self.inner.ends(self.local(p))

    def support(self, p: Params) -> tuple[Value, Value]:
        return self.inner.support(self.local(p))

    def valid(self, p: Mapping[str, Scalar]) -> Truth:
        return self.inner.valid(p)

    def log_pdf(self, p: Params, at: Point) -> Array:
        return self.inner.log_pdf(self.local(p), at)

    def log_cdf(self, p: Params, at: Point) -> Array:
        return self.inner.log_cdf(self.local(p), at)

    def log_survival(self, p: Params, at: Point) -> Array:
        return self.inner.log_survival(self.local(p), at)

    def log_hazard(self, p: Params, at: Point) -> Array:
        return self.inner.log_hazard(self.local(p), at)

    def log_reversed_hazard(self, p: Params, at: Point) -> Array:
        return self.inner.log_reversed_hazard(self.local(p), at)

    def invert(self, p: Params, log_cdf: Array, log_survival: Array) -> Point:
        return self.inner.invert(self.local(p), log_cdf, log_survival)

    def log_atom(self, p: Params) -> Array:
        return self.inner.log_atom(self.local(p))

    def landmarks(
        self, p: Params, log_cdf: Array, log_survival: Array, repeats: Value | None
    ) -> Point:
        if self.has_atom:
            return self.inner.landmarks(self.local(p), log_cdf, log_survival, repeats)
        return super().landmarks(p, log_cdf, log_survival, repeats)

    def axes(self, role: Callable[[str], str]) -> list[Axis]:
        return self.inner.axes(role)

    def starts(self, scale: Scale) -> dict[str, Array]:
        return self.inner.starts(scale)

    def frame(self, rows: SampleRows) -> Frame:
        return self.inner.frame(rows)


class Reshaped(Wrapping):
    """It has the inner law's parameters but another distribution, such as a mean over an effect.

    A subclass gives the density and the two tails. The hazards and the quantile follow from those,
    and the support does not move with the parameters.
    """

    log_pdf, log_cdf, log_survival = Law.log_pdf, Law.log_cdf, Law.log_survival
    log_hazard, log_reversed_hazard = Law.log_hazard, Law.log_reversed_hazard
    ends, support = Law.ends, Law.support

    def invert(self, p: Params, log_cdf: Array, log_survival: Array) -> Point:
        guess = self.inner.invert(p, log_cdf, log_survival)
        return inversion.quantile(self, p, log_cdf, log_survival, inversion.place_of(self, guess))


def unwrapped_params(law: Law, p: Params) -> Params:
    """Return the parameters of the law that lies inside all the wrappings."""
    while isinstance(law, Wrapping):
        p = law.local(p)
        law = law.inner
    return p


def unwrapped(law: Law) -> Law:
    """Return the law that lies inside all the wrappings."""
    while isinstance(law, Wrapping):
        law = law.inner
    return law
