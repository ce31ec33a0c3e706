"""Run a pure function over many lanes, in blocks of one fixed shape, on every core and device.

One shape means one compilation for any number of lanes, and the same bits in a lane whatever
shares its batch.
"""

import functools
import os
import threading
from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, ParamSpec, TypeVar

import jax
import numpy as np

P = ParamSpec("P")
T = TypeVar("T")

_thread = threading.local()


def in_float64(function: Callable[P, T]) -> Callable[P, T]:
    """Compute in float64 whatever the user's JAX setting, and leave that setting alone."""

    @functools.wraps(function)
    def wrapped(*args: P.args, **kwargs: P.kwargs) -> T:
        with jax.enable_x64(True):
            return function(*args, **kwargs)

    return wrapped


def block_size(values_in_a_lane: int, *, light: bool = False) -> int:
    """Lanes in a block: few enough for a CPU's cache, or enough to fill an accelerator.

    `light` work has no iterations, so it needs longer blocks to repay each call.
    """
    on_cpu, size = jax.default_backend() == "cpu", max(values_in_a_lane, 64)
    if light:
        return max((320_000 if on_cpu else 6_400_000) // size, 1)  # round numbers leave no padding
    return 1 << max((2**13 if on_cpu else 2**20) // size, 1).bit_length() - 1


def count(batch: Any) -> int:
    return int(jax.tree.leaves(batch)[0].shape[0])


def take(batch: Any, index: Any) -> Any:
    return jax.tree.map(lambda leaf: np.asarray(leaf)[index], batch)


def pick(where: Any, if_true: Any, if_false: Any) -> Any:
    return jax.tree.map(lambda a, b: np.where(where, a, b), if_true, if_false)


def join(batches: Sequence[Any]) -> Any:
    return jax.tree.map(lambda *leaves: np.concatenate(leaves), *batches)


def repeat(tree: Any, lanes: int) -> Any:
    return jax.tree.map(lambda leaf: np.broadcast_to(leaf, (lanes, *np.shape(leaf))), tree)


def to_host(tree: Any) -> Any:
    return jax.tree.map(np.asarray, tree)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_parallel(function: Callable[[Any], T], tasks: Sequence[Any]) -> Generator[T, None, None]:
    """function(task) for each task, in order, with the tasks dealt out over the local devices.

    Each device works through whole tasks on its own, so none waits for another's slowest lane.
    """
    if len(tasks) == 1 or getattr(_thread, "is_worker", False):
        yield from map(in_float64(function), tasks)
        return
    devices = jax.local_devices()
    # One thread to spare keeps every device busy while another is in Python.
    workers = (
        max(len(devices), _cores()) + 1 if jax.default_backend() == "cpu" else 2 * len(devices)
    )

    @in_float64
    def work(task: Any, device: Any) -> T:
        _thread.is_worker = True
        # Naming the only device would change the cache key, and compile everything again.
        with jax.default_device(device if device != devices[0] else None):
            return function(task)

    pending: deque[Future[T]] = deque()
    with ThreadPoolExecutor(workers) as pool:
        try:
            for position, task in enumerate(tasks):
                pending.append(pool.submit(work, task, devices[position % len(devices)]))
                if len(pending) > 4 * workers:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            for future in pending:
                future.cancel()


def map_blocks(
    function: Callable[[Any], Any],
    lanes: int,
    block: int,
    advance: Callable[[int], Any] | None = None,
) -> Any:
    """Join function(indices) over blocks of exactly `block` indices; the last one is padded."""

    def run(start: int) -> Any:
        return to_host(function(np.minimum(np.arange(start, start + block), lanes - 1)))

    parts: list[Any] = []
    for part in in_parallel(run, range(0, lanes, block)):
        if advance:
            advance(min(block, lanes - block * len(parts)))
        parts.append(part)
    return take(join(parts), slice(lanes))


def map_lanes(function: Callable[..., Any], block: int, *batched: Any) -> Any:
    """Apply a block function to arguments with any number of lanes.

    A single lane or a single block stays on its device.
    """
    lanes = count(batched)
    if lanes in (1, block):
        return function(*batched)
    batched = to_host(batched)
    return map_blocks(lambda index: function(*take(batched, index)), lanes, block)
