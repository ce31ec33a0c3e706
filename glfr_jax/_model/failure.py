"""A model's statement of what failure means."""

from collections.abc import Sequence

from glfr_jax._model.variable import Variable


class FailureStatement:
    """A statement is part of a model's identity, so each kind is a frozen dataclass.

    One that can turn itself into a reliability is a `ComputableFailure`.
    """

    def can_be_judged(self, variables: Sequence[Variable]) -> bool:
        """Say whether these variables tell if one plain component fails."""
        return True
