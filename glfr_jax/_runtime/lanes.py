"""Run a pure function over many lanes, in blocks of one fixed shape, on every core and device.

One shape means one compilation for any number of lanes, and the same bits in a lane whatever
shares its batch.
"""

import atexit
import queue
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Mapping, Sequence
from concurrent.futures import CancelledError, Future
from typing import TypeVar

import jax
import numpy as np

from glfr_jax._runtime.machine import cores, devices, platform
from glfr_jax._runtime.settings import in_float64
from glfr_jax._runtime.types import Advance, Lanes

T = TypeVar("T")
Task = TypeVar("Task")

_thread = threading.local()
WORKER = "glfr_jax worker"


@atexit.register
def _wait_for_workers() -> None:
    """Wait for the workers, since a kernel that returns during shutdown would abort the process."""
    if not isinstance(getattr(sys, "last_value", None), KeyboardInterrupt):
        for thread in threading.enumerate():
            if thread.name == WORKER:
                thread.join()


def count(batch: object) -> int:
    """Return the number of lanes."""
    return int(jax.tree.leaves(batch)[0].shape[0])


def take(batch: T, index: Lanes | Sequence[int] | Sequence[Lanes] | np.integer | int | slice) -> T:
    """Return the lanes at `index`, on the host."""
    return jax.tree.map(lambda leaf: np.asarray(leaf)[index], batch)


def put(batch: T, index: Lanes, new: T) -> T:
    """Return a copy with these lanes replaced."""

    def replaced(old: Lanes, values: Lanes) -> Lanes:
        result = np.array(old)
        result[index] = values
        return result

    return jax.tree.map(replaced, batch, new)


def pick(where: Lanes, if_true: T, if_false: T) -> T:
    """Take each lane from one of two batches, as `where` says."""
    return jax.tree.map(lambda a, b: np.where(where, a, b), if_true, if_false)


def join(batches: Sequence[T]) -> T:
    return jax.tree.map(lambda *leaves: np.concatenate(leaves), *batches)


def repeat(tree: T, lanes: int) -> T:
    """Return a batch in which every lane holds the same tree."""
    return jax.tree.map(lambda leaf: np.broadcast_to(leaf, (lanes, *np.shape(leaf))), tree)


def in_lanes(values: Mapping[str, float], lanes: int) -> dict[str, Lanes]:
    """Return each value, repeated for every lane."""
    return {name: np.full(lanes, value) for name, value in values.items()}


def to_host(tree: T) -> T:
    return jax.tree.map(np.asarray, tree)


def stop_if_cancelled() -> None:
    """Raise if this worker has been cancelled, so that it gives up between two kernels."""
    cancelled = getattr(_thread, "cancelled", None)
    if cancelled is not None and cancelled.is_set():
        raise CancelledError


def in_parallel(function: Callable[[Task], T], tasks: Sequence[Task]) -> Generator[T, None, None]:
    """Yield function(task) for each task, in order, with the tasks dealt out over the devices.

    Each device works through whole tasks on its own, so none waits for another's slowest lane. The
    caller only waits, and so is free for Ctrl-C: a kernel under way is left to end by itself.
    """
    is_in_a_worker = hasattr(_thread, "cancelled")
    if is_in_a_worker:
        yield from map(function, tasks)
        return
    available = devices()
    chosen = jax.config.jax_default_device  # type: ignore[attr-defined]
    # One thread to spare keeps every device busy while another is in Python.
    workers = max(len(available), cores()) + 1 if platform() == "cpu" else 2 * len(available)
    waiting: queue.SimpleQueue[tuple[int, Future[T]] | None] = queue.SimpleQueue()
    cancelled = threading.Event()

    @in_float64
    def work() -> None:
        _thread.cancelled = cancelled
        while (job := waiting.get()) and not cancelled.is_set():
            position, future = job
            # Naming the first device anew would change the cache key, and compile everything again.
            turn = position % len(available)
            try:
                with jax.default_device(available[turn] if turn else chosen):
                    future.set_result(function(tasks[position]))
            except BaseException as error:
                future.set_exception(error)

    needed = min(workers, len(tasks))
    threads = [threading.Thread(target=work, name=WORKER, daemon=True) for _ in range(needed)]
    pending: deque[Future[T]] = deque()
    try:
        for thread in threads:
            thread.start()
        for position in range(len(tasks)):
            pending.append(Future())
            waiting.put((position, pending[-1]))
            if len(pending) > 4 * workers:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        cancelled.set()
        for _ in threads:
            waiting.put(None)


def map_blocks(
    function: Callable[[Lanes], T],
    lanes: int,
    block: int,
    advance: Advance = None,
    *,
    padded: bool = True,
) -> T:
    """Join function(indices) over blocks of `block` indices. The last one may be `padded`."""

    def run(start: int) -> T:
        stop = start + block if padded else min(start + block, lanes)
        return to_host(function(np.minimum(np.arange(start, stop), lanes - 1)))

    parts: list[T] = []
    for part in in_parallel(run, range(0, lanes, block)):
        if advance:
            advance(min(block, lanes - block * len(parts)))
        parts.append(part)
    return take(join(parts), slice(lanes))


def map_lanes(function: Callable[..., T], block: int, *batched: object) -> T:
    """Apply a block function to arguments with any number of lanes.

    A single lane or a single block stays on its device.
    """
    lanes = count(batched)
    if lanes in (1, block):
        return function(*batched)
    batched = to_host(batched)
    return map_blocks(lambda index: function(*take(batched, index)), lanes, block)
