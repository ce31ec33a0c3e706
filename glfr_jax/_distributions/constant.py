"""A stress, or a strength, that is one known number."""

from glfr_jax._distributions.law import Law, Parameter


class _Constant(Law):
    """It has no formulas: whatever meets it reads its `value`."""

    name, positive, parameters = "constant", False, (Parameter("value", "real", 1),)

    def __reduce__(self) -> str:
        return "CONSTANT"


CONSTANT = _Constant()
