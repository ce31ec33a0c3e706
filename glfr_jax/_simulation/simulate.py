"""Set up a study and run it."""

import itertools
import math
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextvars import ContextVar
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from glfr_jax._bayes.nuts import Sampler
from glfr_jax._bayes.prior import PriorSpec, resolve_prior
from glfr_jax._estimation.family_choice import Families, checked_families
from glfr_jax._intervals.request import tails_of
from glfr_jax._methods.single import resample_count
from glfr_jax._methods.table import ACROSS
from glfr_jax._model.model import BaseModel, structure_of
from glfr_jax._model.sides import observing
from glfr_jax._quantities.arrangement import System
from glfr_jax._quantities.parameter import ParameterValue
from glfr_jax._quantities.quantity import Question
from glfr_jax._quantities.reliability import Reliability, plain_reliability
from glfr_jax._runtime.errors import (
    ReliabilityWarning,
    exactly_one_of,
    number,
    probability,
    whole_number,
)
from glfr_jax._runtime.progress import progress_bar
from glfr_jax._runtime.settings import in_float64
from glfr_jax._samples.plan import Plans
from glfr_jax._simulation import runner, store
from glfr_jax._simulation.cluster import run_on_cluster
from glfr_jax._simulation.manifest import computed_alike, manifest_of
from glfr_jax._simulation.spec import (
    Cell,
    Spec,
    as_stored,
    parameter_grid,
    plan_pairs,
    plans_of,
    quantiles_in,
    reliabilities,
    row_grid,
    true_plans_of,
)
from glfr_jax._simulation.study import PathLike, Study

if TYPE_CHECKING:
    from distributed import Client

Truths = Mapping[str, float | Iterable[float]]
Function = Callable[..., object]
Methods = (
    str | Function | Mapping[str, Function] | Iterable[str | Function | Mapping[str, Function]]
)
_STUDY_SAMPLER = {"chains": 1, "draws": 1000, "warmup": 200, "target_accept": 0.9}
_MOST_REPLICATIONS = 2**32 - 2**24  # a replication's index is 32 bits, and a block may overhang
_BLOCKS_IN_A_CHUNK = 64
_MOST_CHUNKS = 1000  # in a cell
_TOLERATED_FAILURES = 0.01
# Planning tries samples that are too small on purpose. Unlike a filter, this is one thread's own.
FAILURES_ARE_EXPECTED = ContextVar("failures_are_expected", default=False)


def run(
    spec: Spec,
    chunk_size: int | None,
    out: PathLike | None,
    client: "Client | None",
    progress: bool | None,
) -> Study:
    """Run the replications that `out` does not hold yet, and return the whole study."""
    runners = runner.runners_of(spec)
    manifest = manifest_of(spec, runners, for_a_folder=out is not None)
    folder, chunks = None, list[runner.Chunk]()
    if out is not None:
        folder, chunks = store.resume(
            Path(out), manifest, partial(computed_alike, runners, manifest)
        )

    missing = store.missing(chunks, len(runners), spec.replications)

    def spans_for(blocks: Sequence[int]) -> list[runner.Span]:
        def size_of(cell: int) -> int:
            usual = blocks[cell] * (1 if runners[cell].is_slow else _BLOCKS_IN_A_CHUNK)
            wanted = chunk_size or max(usual, spec.replications / _MOST_CHUNKS)
            return blocks[cell] * math.ceil(wanted / blocks[cell])

        return runner.split(missing, size_of)

    def keep(chunk: runner.Chunk) -> None:
        chunks.append(chunk)
        if folder:
            store.save(folder, chunk._replace(computed_by=manifest["computed_by"]))

    total = sum(span.stop - span.start for span in missing)
    with progress_bar(progress, "simulate", total, "replications") as bar:
        if client is None:
            runner.run_here(runners, spans_for([each.lanes for each in runners]), bar.update, keep)
        else:
            run_on_cluster(client, runners, spans_for, bar.update, keep)
    study = Study(manifest, chunks)
    if out is not None and folder:
        store.save_table(Path(out), folder, study.to_csv())
    too_many = study.table["failed"].to_numpy() > _TOLERATED_FAILURES
    if too_many.any() and not FAILURES_ARE_EXPECTED.get():
        failing = study.table[too_many]
        warnings.warn(
            f"Up to {failing['failed'].max():.1%} of a cell's replications failed for "
            f"{', '.join(failing['method'].unique())}. Their figures are over the rest: "
            "see the column failed.",
            ReliabilityWarning,
            stacklevel=4,
        )
    return study


def _check_outcomes(model: BaseModel, true_model: BaseModel) -> None:
    """Raise unless the true model draws all that the fitted one reads of each unit."""
    pairs = zip(structure_of(model).likelihoods, structure_of(true_model).likelihoods, strict=False)
    for fitted, true in pairs:
        for wanted in fitted.traits.outcomes:
            if wanted not in true.traits.outcomes:
                labels = ", ".join(wanted.labels)
                raise ValueError(f"true_model must have the model's {wanted.title}: {labels}.")


@in_float64
def simulate(
    model: BaseModel,
    params: Truths | Iterable[Truths],
    *,
    strength: Plans | Iterable[Plans] | None = None,
    stress: Plans | Iterable[Plans] | None = None,
    pairs: Iterable[Sequence[Plans]] | None = None,
    replications: int = 10_000,
    systems: Iterable[Sequence[int] | System | str] = ((1, 1),),
    estimators: Methods = ("mle",),
    intervals: Methods = (),
    seed: int = 0,
    true_model: BaseModel | None = None,
    level: float = 0.95,
    side: str = "two-sided",
    safety_factor: float = 1.0,
    required: float | None = None,
    prior: PriorSpec = None,
    sampler: Mapping[str, Any] | None = None,
    resamples: int | None = None,
    inner_resamples: int = 25,
    coverage_only: bool = False,
    common_random_numbers: bool = False,
    chunk_size: int | None = None,
    out: PathLike | None = None,
    client: "Client | None" = None,
    progress: bool | None = None,
    quantiles: Iterable[float | tuple[float, str]] = (),
    parameters: bool = False,
    families: Families = None,
) -> Study:
    """Run a Monte Carlo study of estimators and intervals.

    Its cells are all combinations of `params` and plans.

    Parameters
    ----------
    model
        What is fitted.
    params
        The true values. A list of dicts gives several points, and lists inside a dict give their
        product.
    strength, stress
        Each a size, a plan or a list of them; for several kinds, also a dict. Leave out a known
        side.
    pairs
        Instead of those: a list of (strength, stress).
    replications
        For each cell.
    systems
        Pairs (s, k), or any of `gj.systems`.
    estimators, intervals
        The library's names, and JAX functions of the keywords (strength, stress, s, k) that return
        an estimate or (low, high). For another system they get `system` in place of s and k. An
        estimator may also be a `gj.BayesEstimator`.
    seed
        The same seed gives the same result.
    true_model
        Draws the data, if not `model`.
    level, side
        The confidence level, and "two-sided", or "lower" or "upper" for a bound.
    safety_factor
        Multiplies the stress.
    required
        Adds the share of intervals that lie above this R, as `power`.
    prior
        See `gj.posterior`.
    sampler
        NUTS's settings: see `gj.posterior`.
    resamples, inner_resamples
        For the methods that resample: 199, unless the level needs more.
    coverage_only
        Spares the likelihood intervals the search for their ends.
    common_random_numbers
        Gives all cells the same ones.
    chunk_size
        Replications in a chunk.
    out
        A folder. Finished chunks are saved there, and the same call resumes.
    client
        A Dask client.
    progress
        Whether to show a bar. By default a terminal or a notebook does, after a few seconds.
    quantiles
        Adds rows for these quantiles of the strength, or for pairs (probability, group).
    parameters
        Adds rows for the bias and the MSE of each free parameter.
    families
        The candidates of "across_families": see `Fit.interval`.

    Returns
    -------
    :
        A table with a row for each cell, system and method. `out`, `client` and `chunk_size` do not
        alter it.

    Raises
    ------
    ValueError
        Before any work, if an argument is not valid or a method does not apply.
    DataError
        If `out` holds another study.

    Examples
    --------
    >>> model = gj.Model("exponential")
    >>> study = gj.simulate(
    ...     model, {"strength_a": 1, "stress_a": 3}, strength=10, stress=15, intervals=["exact"]
    ... )
    >>> study.table.set_index("method").coverage.round(2)["exact"].item()
    0.95
    """
    pairs, tails = plan_pairs(strength, stress, pairs), tails_of(level, side)
    model, true_model = (observing(each, *pairs[0]) for each in (model, true_model or model))
    if true_model.groups != model.groups:
        raise ValueError(f"true_model must have the model's groups: {', '.join(model.groups)}.")
    _check_outcomes(model, true_model)
    if whole_number("replications", replications) > _MOST_REPLICATIONS:
        raise ValueError(f"replications is limited to {_MOST_REPLICATIONS:,} a cell.")
    for setting in sampler or {}:
        exactly_one_of("sampler setting", setting, _STUDY_SAMPLER)
    designs = [plans_of(model, pair) for pair in pairs]
    priors = {plans: resolve_prior(model, prior, partial(tuple, plans)) for plans in designs}
    true_designs = list(map(partial(true_plans_of, true_model), pairs, designs))
    grid = itertools.product(
        parameter_grid(true_model, params), zip(designs, true_designs, strict=True)
    )
    questions: list[Question] = [*reliabilities(systems, safety_factor)]
    structure = structure_of(model)
    asked = quantiles_in(quantiles)
    # A model with no R can still be studied for its quantiles or its parameters.
    if (
        (asked or parameters)
        and questions == [Reliability.of()]
        and not plain_reliability(structure)
    ):
        questions = []
    questions += [*asked, *map(ParameterValue, structure.free if parameters else ())]
    spec = Spec(
        model=model,
        true_model=true_model,
        cells=tuple(
            Cell(point, own, structure.names, priors[own], true, as_stored(true_model, point))
            for point, (own, true) in grid
        ),
        rows=row_grid(questions, estimators, intervals),
        replications=int(replications),
        seed=whole_number("seed", seed, 0),
        tails=tails,
        safety_factor=number("safety_factor", safety_factor),
        required=None if required is None else probability("required", required),
        prior=priors[designs[0]],
        sampler=Sampler(**{**_STUDY_SAMPLER, **(sampler or {})}),
        resamples=resample_count(resamples, tails, 199),
        inner_resamples=whole_number("inner_resamples", inner_resamples, 2),
        coverage_only=bool(coverage_only),
        common_random_numbers=bool(common_random_numbers),
        families=checked_families(families),
    )
    if families is not None and all(row.method != ACROSS for row in spec.rows):
        raise ValueError(f"Only {ACROSS!r} takes families. Add it to the intervals.")
    chunk_size = None if chunk_size is None else whole_number("chunk_size", chunk_size)
    return run(spec, chunk_size, out, client, progress)
