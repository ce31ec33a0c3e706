"""This module provides a property that is computed once."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Generic, TypeVar

T = TypeVar("T")

if TYPE_CHECKING:
    from functools import cached_property as once
else:

    class once(Generic[T]):
        """This is `cached_property` without its lock.

        On Python 3.11 that lock is shared by all instances, and so would let only one thread at a
        time work on its block.
        """

        def __init__(self, function: Callable[..., T]) -> None:
            self.function = function

        def __get__(self, instance: object, owner: type) -> T:
            if instance is None:
                return self
            return vars(instance).setdefault(self.function.__name__, self.function(instance))


__all__ = ["once"]
