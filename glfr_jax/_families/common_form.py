"""One law for three standard forms, so that a comparison of them compiles once."""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array

from glfr_jax._core.types import Params
from glfr_jax._families.law import Law, Parameter, Point
from glfr_jax._families.location_scale import LocationScale
from glfr_jax._families.standard import LOGISTIC, NORMAL, SMALLEST, Standard

_FORMS = (SMALLEST, NORMAL, LOGISTIC)
FORM = "form"


def _chosen(p: Params, formula: Callable[[Standard], Array]) -> Array:
    smallest, normal, logistic = map(formula, _FORMS)
    return jnp.where(p[FORM] == 0, smallest, jnp.where(p[FORM] == 1, normal, logistic))


class _CommonForm(LocationScale):
    """A model fixes its `form`. The logistic law, which lies between the others, gives starts."""

    log_hazard, log_reversed_hazard = Law.log_hazard, Law.log_reversed_hazard

    def __init__(self, name: str, *, positive: bool) -> None:
        super().__init__(name, LOGISTIC, positive=positive)
        self.parameters += (Parameter(FORM, "real"),)

    def log_pdf(self, p: Params, at: Point) -> Array:
        z = self.z(p, at)
        return _chosen(p, lambda form: form.log_pdf(z)) + self.log_slope(p, at)

    def log_cdf(self, p: Params, at: Point) -> Array:
        z = self.z(p, at)
        return _chosen(p, lambda form: form.log_cdf(z))

    def log_survival(self, p: Params, at: Point) -> Array:
        z = self.z(p, at)
        return _chosen(p, lambda form: form.log_survival(z))

    def invert(self, p: Params, log_cdf: Array, log_survival: Array) -> Point:
        value = p["mu"] + p["sigma"] * _chosen(p, lambda f: f.quantile(log_cdf, log_survival))
        return Point.at_log(value) if self.positive else Point.at(value)


_OF_X, _OF_LOG = _CommonForm("of x", positive=False), _CommonForm("of log(x)", positive=True)


def in_common_form(law: Law) -> tuple[Law, int] | None:
    """The same law, with the value of its `form`."""
    if law.standard not in _FORMS:
        return None
    return _OF_LOG if law.positive else _OF_X, _FORMS.index(law.standard)
