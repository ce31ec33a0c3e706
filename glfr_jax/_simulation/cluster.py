"""This module runs ranges of replications on a Dask cluster."""

import functools
import itertools
import pickle
import uuid
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from glfr_jax._runtime.errors import missing_extra
from glfr_jax._runtime.identity import digest_stamp
from glfr_jax._runtime.settings import in_float64
from glfr_jax._runtime.stamp import code_stamp
from glfr_jax._runtime.types import HostArray
from glfr_jax._simulation.functions import function_digests
from glfr_jax._simulation.runner import CellRunner, Chunk, Span, run_here, runners_of

if TYPE_CHECKING:
    from distributed import Client


@functools.lru_cache(maxsize=2)
def _runners(packed: bytes) -> list[CellRunner]:
    """Unpack a study on a worker, and check that the user's functions compute the same there."""
    # Unpacking once a study keeps the compiled code of the user's own functions.
    spec, stamp, digests, _ = pickle.loads(packed)
    runners = runners_of(spec)
    if stamp == digest_stamp() and function_digests(runners) != digests:
        raise ValueError(
            "A function of yours computes something else on a worker than here. Give all the same "
            "copy of its module, and restart the workers."
        )
    return runners


@in_float64
def sums_on_worker(packed: bytes, span: tuple[int, int, int]) -> HostArray:
    """Run one range of replications on this worker, and return its sums."""
    chunks: list[Chunk] = []
    run_here(_runners(packed), [Span(*span)], lambda _: None, chunks.append)
    return chunks[0].sums


@in_float64
def blocks_on_worker(packed: bytes) -> list[int]:
    """Return the number of lanes in a block on this worker, for each cell of the study."""
    return [runner.lanes for runner in _runners(packed)]


def _task(wanted: dict[str, str]) -> Callable[..., Any]:
    """Return a function that checks a worker's versions, and then calls one of this module's.

    A nested function travels as its code, so the check runs whatever the worker has installed.
    """

    def on_worker(function: str, *arguments: object) -> object:
        try:
            from glfr_jax._runtime import stamp
            from glfr_jax._simulation import cluster

            found = stamp.code_stamp()
        except ImportError:
            found = {"glfr_jax": "an older release, or none"}
        if found != wanted:
            raise ValueError(
                f"A worker has {found}, but this process has {wanted}. They may compute "
                "differently. Install the same versions on all, and restart the workers."
            )
        return getattr(cluster, function)(*arguments)

    return on_worker


def run_on_cluster(
    client: "Client",
    runners: Sequence[CellRunner],
    spans_for: Callable[[Sequence[int]], Sequence[Span]],
    advance: Callable[[int], object],
    keep: Callable[[Chunk], object],
) -> None:
    """Run the replications on the cluster, and pass each finished chunk to `keep`.

    `spans_for` cuts the chunks to the blocks of a worker's devices, and `advance` is told how many
    replications have finished. Dask runs a chunk again if its worker dies.
    """
    import cloudpickle

    try:
        from distributed import as_completed
    except ImportError:
        raise missing_extra('"dask[distributed]"', "dask") from None

    study = runners[0].spec, digest_stamp(), function_digests(runners), uuid.uuid4()
    packed = cloudpickle.dumps(study)
    task = _task(code_stamp())
    blocks = client.submit(task, "blocks_on_worker", packed, pure=False, retries=1).result()
    waiting = iter(spans_for(blocks))
    submitted = {}
    finished = as_completed(loop=client.loop)

    def submit(count: int) -> None:
        for span in itertools.islice(waiting, count):
            future = client.submit(
                task, "sums_on_worker", packed, tuple(span), pure=False, retries=1
            )
            submitted[future] = span
            finished.add(future)

    try:
        submit(4096)  # enough to feed a large cluster, without flooding its scheduler
        for future in finished:
            chunk = Chunk(submitted[future], future.result())
            del submitted[future]
            keep(chunk)
            advance(chunk.span.stop - chunk.span.start)
            submit(1)
    finally:
        if submitted:
            client.cancel(list(submitted))
