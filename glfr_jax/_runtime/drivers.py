"""There are two ways to run an algorithm that is written once, for arrays with a lane axis.

On the `Host`, its arithmetic and its loops are NumPy's, and only its kernels are compiled, each for
a few lanes at a time. On the `Device`, all of it is one compiled program. That starts later and
runs faster.

Such an algorithm takes the driver as its first argument. Kernels have the lane axis first, and
loops have it last.
"""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar, TypeAlias, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from glfr_jax._runtime import lanes
from glfr_jax._runtime.compilation import compiled, kernel
from glfr_jax._runtime.types import ArrayLibrary, HostArray, Numbers, library_of

T = TypeVar("T")
State = TypeVar("State")
Given = TypeVar("Given")
Turn: TypeAlias = Callable[[State, Given], tuple[State, Numbers]]
"""A turn maps a loop's state and constants to the next state, and to which lanes have finished."""


def choose(condition: Numbers, if_true: T, if_false: T) -> T:
    """Apply `where` to every leaf of two trees."""
    where = library_of(condition).where
    return jax.tree.map(lambda a, b: where(condition, a, b), if_true, if_false)


def last_axis(tree: T, index: Numbers | slice | int) -> T:
    """Index the last axis of every leaf."""
    return jax.tree.map(lambda leaf: leaf[..., index], tree)


def _on_host(leaf: object) -> object:
    return np.asarray(leaf) if isinstance(leaf, jax.Array) else leaf


@dataclass(frozen=True)
class Host:
    """This driver loops in Python on NumPy arrays, and calls compiled kernels."""

    values_in_a_call: int
    alone: bool = False
    """This is true if there is one set of samples, whose starts can then run side by side."""
    xp: ClassVar[ArrayLibrary] = np

    def run(self, algorithm: Callable[..., T], *args: object) -> T:
        with np.errstate(all="ignore"):
            return algorithm(self, *jax.tree.map(_on_host, args))

    def kernel(self, function: Callable[..., T], shared: int, cost: int = 16) -> Callable[..., T]:
        """Return `function` for any number of lanes, each of which evaluates a law `cost` times."""
        most_lanes = max(self.values_in_a_call // cost, 1)
        block = 1 << (most_lanes.bit_length() - 1)  # rounded down to a power of 2
        run = kernel(function, shared, quick=self.values_in_a_call <= _SMALL_CALL)

        def call(*args: object) -> T:
            leaves, form = jax.tree.flatten(args[shared:])
            count = len(leaves[0])

            def part(first: int) -> T:
                rows: slice | HostArray = slice(first, first + block)
                if first + block > count:
                    # The last block is filled up with copies of the last lane.
                    rows = np.minimum(np.arange(first, first + block), count - 1)
                return run(
                    *args[:shared], *jax.tree.unflatten(form, [leaf[rows] for leaf in leaves])
                )

            if count <= block:
                return jax.tree.map(lambda leaf: np.asarray(leaf)[:count], part(0))
            parts = list(map(part, range(0, count, block)))
            return jax.tree.map(lambda *each: np.concatenate(each)[:count], *parts)

        return call

    def each(
        self, function: Callable[..., T], calls: Sequence[tuple[object, object]], cost: int
    ) -> list[T]:
        """Return a kernel's result for each pair of a shared argument and one with lanes."""
        return [self.kernel(function, 1, cost)(*call) for call in calls]

    def take(self, tree: T, which: Numbers) -> T:
        """Return the lanes with the numbers `which`, which a loop is still running."""
        return lanes.take(tree, np.asarray(which))

    def lanes_last(self, tree: T) -> T:
        """Move the lane axis of every leaf from the first place to the last."""
        return jax.tree.map(lambda leaf: np.moveaxis(leaf, 0, -1), tree)

    def if_any(self, where: Numbers, test: Callable[[], Numbers]) -> Numbers:
        """Return `where & test()`, and skip the test if `where` holds for no lane."""
        return where & test() if where.any() else where

    def loop(self, turn: Turn[State, Given], state: State, given: Given) -> State:
        """Repeat `turn`, and return each lane's last state. A finished lane costs nothing more."""
        finished: list[State] = []
        numbers: list[HostArray] = []
        running = np.arange(jax.tree.leaves(state)[0].shape[-1])
        while running.size:
            state, is_over = turn(state, given)
            if is_over.all():
                finished.append(state)
                numbers.append(running)
                break
            if is_over.any():
                over = np.flatnonzero(is_over)
                others = np.flatnonzero(~is_over)
                finished.append(last_axis(state, over))
                numbers.append(running[over])
                state, given, running = last_axis((state, given, running), others)
        order = np.concatenate(numbers).argsort()
        return jax.tree.map(lambda *each: np.concatenate(each, -1)[..., order], *finished)


@jax.tree_util.register_static
@dataclass(frozen=True)
class Device:
    """This driver traces the whole algorithm into one program. Its methods match the `Host`'s."""

    has_lanes: bool
    """If this is false, the arrays are one lane's, and the caller may apply `vmap`."""
    alone: ClassVar[bool] = False
    xp: ClassVar[ArrayLibrary] = jnp

    def run(self, algorithm: Callable[..., T], *args: object) -> T:
        if self.has_lanes:
            return compiled(algorithm, tuned=True)(self, *args)
        return algorithm(self, *args)

    def kernel(self, function: Callable[..., T], shared: int, cost: int = 16) -> Callable[..., T]:
        def call(*args: object) -> T:
            return jax.vmap(functools.partial(function, *args[:shared]))(*args[shared:])

        return call if self.has_lanes else function

    def each(
        self, function: Callable[..., T], calls: Sequence[tuple[object, object]], cost: int
    ) -> list[T]:
        """Return a kernel's result for each call.

        If all calls have the same first argument they are stacked, so that the kernel is compiled
        once.
        """
        run = self.kernel(function, 1)
        shared, own = zip(*calls, strict=True)
        if len(calls) == 1 or len(set(shared)) > 1:
            return [run(*call) for call in calls]
        stacked = jax.tree.map(lambda *leaves: jnp.stack(leaves), *own)
        found = jax.vmap(run, (None, 0), -1)(shared[0], stacked)
        return [last_axis(found, number) for number in range(len(calls))]

    def take(self, tree: T, which: Numbers) -> T:
        """Return the whole tree, since no lane leaves a loop on the device."""
        return tree

    def lanes_last(self, tree: T) -> T:
        if not self.has_lanes:
            return tree
        return jax.tree.map(lambda leaf: jnp.moveaxis(leaf, 0, -1), tree)

    def if_any(self, where: Numbers, test: Callable[[], Numbers]) -> Numbers:
        return jax.lax.cond(where.any(), lambda: where & test(), lambda: where)

    def loop(self, turn: Turn[State, Given], state: State, given: Given) -> State:
        """Repeat `turn` until all lanes have finished. A finished lane keeps its last state."""

        def is_running(now: tuple[State, Numbers]) -> Numbers | np.bool:
            _, is_over = now
            return ~is_over.all()

        def body(now: tuple[State, Numbers]) -> tuple[State, Numbers]:
            current, is_over = now
            new = turn(current, given)
            return choose(is_over, now, new) if self.has_lanes else new

        shape = jax.tree.leaves(state)[0].shape[-1:] if self.has_lanes else ()
        none_over: Numbers = jnp.zeros(shape, bool)
        return jax.lax.while_loop(is_running, body, (state, none_over))[0]


Driver: TypeAlias = Host | Device
_SMALL_CALL = 256  # Code for so few values is over in a moment, and not worth optimising.
ONE_SMALL = Host(_SMALL_CALL, alone=True)
ONE = Host(4096, alone=True)
MANY = Host(4096)
BLOCK = Device(has_lanes=True)
INLINE = Device(has_lanes=False)
