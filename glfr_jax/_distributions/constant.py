"""A stress, or a strength, may be one known number."""

from glfr_jax._distributions.law import Law
from glfr_jax._parameters.parameter import Parameter


class _Constant(Law):
    """This law has no formulas. Code that meets it reads its `value`."""

    name = "constant"
    positive = False
    parameters = (Parameter("value", "real", 1),)

    def __reduce__(self) -> str:
        return "CONSTANT"


CONSTANT = _Constant()
