"""`glfr fit`."""

import argparse
import dataclasses
import json
import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

from glfr_jax import datasets
from glfr_jax._checks.comparison import compare
from glfr_jax._checks.distribution_free import mann_whitney
from glfr_jax._cli.arguments import reading_options, with_flags
from glfr_jax._core.errors import DataError, one_of, probability
from glfr_jax._core.result import Report, with_digits
from glfr_jax._files.read import Origins, locate, read_located
from glfr_jax._methods.table import CONFIDENCE
from glfr_jax._methods.warm_up import warm_up
from glfr_jax._model.model import Model
from glfr_jax._quantities.reliability import Reliability
from glfr_jax._results.fit import Fit, fit
from glfr_jax._samples.designs.complete import Complete
from glfr_jax._samples.pair import SamplePair

if TYPE_CHECKING:
    import pandas as pd


def _check_before_fitting(arguments: argparse.Namespace) -> None:
    Reliability.of(arguments.s, arguments.k, arguments.safety_factor)
    probability("level", arguments.level)
    arguments.interval = one_of(
        "interval method", arguments.interval, ("auto", *CONFIDENCE, "none")
    )
    if arguments.plot:
        path = Path(arguments.plot)
        one_of(
            "plot format", path.suffix.lower(), (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".eps")
        )
        if not path.parent.is_dir():
            raise ValueError(f"There is no folder {path.parent} for the plot. Create it first.")


def _read(arguments: argparse.Namespace) -> tuple[SamplePair, Origins]:
    if arguments.example:
        return getattr(datasets, arguments.example)(), {}
    options = reading_options(arguments)
    if len(arguments.files) == 2:
        options["strength"], options["stress"] = arguments.files
    return read_located(arguments.files[0] if len(arguments.files) == 1 else None, options)


def _tables(arguments: argparse.Namespace, result: Fit, system: dict[str, Any]) -> dict[str, Any]:
    samples: dict[str, Any] = {"strength": result.strength, "stress": result.stress}
    tables = {}
    if arguments.check:
        tables["goodness_of_fit"] = result.goodness_of_fit(seed=arguments.seed).reset_index()
    if arguments.compare:
        tables["comparison"] = compare(**samples, **system).drop(columns="model")
    if arguments.bayes:
        from glfr_jax._bayes.approximations import bayes_table

        tables["bayes"] = bayes_table(
            result.model, **samples, **system, seed=arguments.seed
        ).reset_index()
    return tables


def _as_text(title: str, table: "pd.DataFrame") -> Report:
    """Long notes go below the table."""

    def show(cell: object) -> str:
        return with_digits(cell, 5).replace("nan", "-") if isinstance(cell, float) else str(cell)

    shown = table.drop(columns="note", errors="ignore")
    rows = [list(shown.columns), *(list(map(show, row)) for row in shown.itertuples(index=False))]
    labels = (
        " ".join(cell for cell in row[:2] if isinstance(cell, str)).strip()
        for row in shown.to_numpy()
    )
    notes = [
        f"{label}: {note}"
        for label, note in zip(labels, table.get("note", ()), strict=False)
        if note
    ]
    return Report(title, [rows, *(["\n".join(notes)] if notes else [])])


def _records(table: "pd.DataFrame") -> list[dict[str, Any]]:
    """With all the digits, which pandas's own JSON does not keep."""
    return [
        {k: None if isinstance(v, float) and not math.isfinite(v) else v for k, v in row.items()}
        for row in table.to_dict("records")
    ]


def _save_plot(result: Fit, path: str, system: dict[str, Any]) -> None:
    import matplotlib

    matplotlib.use("Agg")
    result.plot(**system).savefig(path, dpi=150)


def run(arguments: argparse.Namespace) -> None:
    _check_before_fitting(arguments)
    model = Model(
        arguments.family,
        stress_family=arguments.stress_family,
        shared=arguments.shared,
        fixed=dict(arguments.fixed),
    )
    data, origins = _read(arguments)
    if arguments.interval == "auto" and not arguments.no_cache:
        question = Reliability.of(arguments.s, arguments.k, arguments.safety_factor)
        warm_up(model, data.strength, data.stress, question)
    try:
        result = fit(
            model, strength=data.strength, stress=data.stress, estimator=arguments.estimator
        )
    except DataError as error:
        raise locate(error, origins) from None
    system = {"s": arguments.s, "k": arguments.k, "safety_factor": arguments.safety_factor}
    confidence = {"level": arguments.level, "side": arguments.side}
    interval = free = None
    if arguments.interval != "none":
        interval = result.interval(
            method=arguments.interval, seed=arguments.seed, **confidence, **system
        )
    tables = _tables(arguments, result, system)
    complete = isinstance(result.strength, Complete) and isinstance(result.stress, Complete)
    if (
        arguments.check
        and complete
        and len(result.strength) > arguments.k
        and len(result.stress) > 1
    ):
        free = mann_whitney(strength=data.strength, stress=data.stress, **confidence, **system)
    if arguments.plot:
        _save_plot(result, arguments.plot, system)

    if arguments.json:
        notes = [*map(with_flags, data.notes), *result.notes]
        output = {
            "reliability": result.reliability(**system),
            "failure_probability": result.failure_probability(**system),
            "interval": dataclasses.asdict(interval) if interval else None,
            "params": result.params,
            "log_likelihood": result.log_likelihood,
            "aic": result.aic,
            "at_bound": result.at_bound,
            **system,
            "columns": data.columns,
            "units": data.units,
            "notes": notes,
            "warnings": [note for note in notes if note.startswith("Warning")],
            **{name: _records(table) for name, table in tables.items()},
            **({"distribution_free": dataclasses.asdict(free)} if free else {}),
        }
        print(json.dumps(output, indent=2))
        return
    summary = result.summary(**system, interval=interval)
    titles = {
        "goodness_of_fit": "Goodness of fit (a small p_value speaks against the model)",
        "comparison": "Models, the best first",
        "bayes": "The MLE beside the posterior mean, under the default prior",
    }
    blocks = [Report(summary.title, [f"Data: {with_flags(repr(data))}", *summary.parts])]
    blocks += [_as_text(titles[name], table) for name, table in tables.items()]
    print(*blocks, *([free] if free else []), sep="\n\n")
