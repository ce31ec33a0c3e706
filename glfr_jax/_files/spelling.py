"""A message names an option as a keyword in Python, and as a flag on the command line.

The choice is made as the message is written, so that the user's own text in it is never rewritten.
"""

import contextlib
from collections.abc import Callable, Iterator
from contextvars import ContextVar

Spelling = Callable[[str, bool], str]


def _as_keyword(name: str, for_one_side: bool) -> str:
    return f"{name} for one side" if for_one_side else name


_SPELLING: ContextVar[Spelling] = ContextVar("spelling", default=_as_keyword)


@contextlib.contextmanager
def spelled_by(spelling: Spelling) -> Iterator[None]:
    """Make the messages within this context name options by this `spelling`."""
    token = _SPELLING.set(spelling)
    try:
        yield
    finally:
        _SPELLING.reset(token)


def option(*names: str, for_one_side: bool = False) -> str:
    """Return a phrase such as "the option value", or "the options --strength and --stress"."""
    *others, last = (_SPELLING.get()(name, for_one_side) for name in names)
    return f"the options {', '.join(others)} and {last}" if others else f"the option {last}"
