"""This module reads a study that is written in TOML. Its keys are the arguments of `simulate`."""

import contextlib
import inspect
import re
import tomllib
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from glfr_jax import plans
from glfr_jax._features.model import Model
from glfr_jax._files.text import decode, read_bytes
from glfr_jax._model.model import structure_of
from glfr_jax._model.sides import observing
from glfr_jax._runtime.errors import DataError, exactly_one_of, one_of
from glfr_jax._samples.designs.complete import as_plan
from glfr_jax._simulation.simulate import simulate
from glfr_jax._simulation.spec import parameter_grid, plan_pairs, reliabilities
from glfr_jax._simulation.study import PathLike, Study

if TYPE_CHECKING:
    from distributed import Client

FORMAT_VERSION = 1
_NOT_IN_FILES = ("out", "client", "progress")
_KEYS = (
    "version",
    *(key for key in inspect.signature(simulate).parameters if key not in _NOT_IN_FILES),
)
_PLANS = {
    re.sub(r"(?<!^)(?=[A-Z])", "_", name).lower(): getattr(plans, name) for name in plans.__all__
}
del _PLANS["plan"]


@contextlib.contextmanager
def _key(name: str) -> Iterator[None]:
    """Turn an error within this context into a `DataError` that names the key."""
    try:
        yield
    except (ValueError, TypeError) as error:
        raise DataError(f"key '{name}': {error}") from None


def _table(value: object) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        raise ValueError(f"expected a table of keys and values, not {value!r}.")
    return dict(value)


def _call(function: Callable[..., Any], arguments: Mapping[str, Any]) -> Any:
    """Call the function with a table's entries, and refuse an unknown or a missing key."""
    accepted = inspect.signature(function).parameters
    for name in arguments:
        exactly_one_of("key", name, accepted)
    for name, parameter in accepted.items():
        if parameter.default is parameter.empty and name not in arguments:
            raise ValueError(f"the key '{name}' is missing.")
    return function(**arguments)


def _model(value: object) -> Model:
    return Model(value) if isinstance(value, str) else _call(Model, _table(value))


def _plans(value: Any) -> object:
    """Return the plan that a value describes, or a list of plans, or a plan for each group."""
    if isinstance(value, list):
        return list(map(_plans, value))
    if not isinstance(value, Mapping):
        return as_plan(value)
    is_one_plan = "plan" in value or "n" in value
    if not is_one_plan and all(isinstance(each, int | Mapping) for each in value.values()):
        return {group: _plans(each) for group, each in value.items()}
    arguments = dict(value)
    name = one_of("plan", arguments.pop("plan", None), _PLANS)
    if name in ("truncated", "with_covariates") and "of" in arguments:  # the key "plan" is taken
        arguments["plan"] = _plans(arguments.pop("of"))
    return _call(_PLANS[name], arguments)


def _distribution(value: object) -> object:
    """Return the NumPyro distribution that a table describes. A name stays as it is."""
    if isinstance(value, str):
        return value
    from numpyro import distributions

    arguments = _table(value)
    found = getattr(distributions, str(arguments.pop("distribution", None)), None)
    is_class = isinstance(found, type) and issubclass(found, distributions.Distribution)
    if not is_class and found is not distributions.TruncatedNormal:
        raise ValueError('distribution must name a NumPyro distribution, such as "Gamma".')
    return _call(found, arguments)  # type: ignore[arg-type]


def _prior(value: object) -> object:
    if isinstance(value, str):
        return value
    prior = {}
    for name, law in _table(value).items():
        with _key(name):
            prior[name] = _distribution(law)
    return prior


def _of_type(kind: type, description: str) -> Callable[[object], object]:
    """Return a reader that only checks a value's type."""

    def checked(value: object) -> object:
        if not isinstance(value, kind):
            raise ValueError(f"expected {description}, not {value!r}.")
        return value

    return checked


_READERS: dict[str, Callable[[object], object]] = {
    **dict.fromkeys(("model", "true_model"), _model),
    **dict.fromkeys(("strength", "stress", "pairs"), _plans),
    **dict.fromkeys(
        ("coverage_only", "common_random_numbers", "parameters"), _of_type(bool, "true or false")
    ),
    **dict.fromkeys(("estimators", "intervals", "systems", "quantiles"), _of_type(list, "a list")),
    "prior": _prior,
    "sampler": _table,
}


def _arguments(text: str) -> dict[str, Any]:
    """Return the arguments of `simulate` that the text of a study file gives."""
    arguments = tomllib.loads(text)
    for key in arguments:
        exactly_one_of("key", key, _KEYS)
        with _key(key):
            arguments[key] = _READERS.get(key, lambda value: value)(arguments[key])
    version = arguments.pop("version", FORMAT_VERSION)
    if version != FORMAT_VERSION:
        raise ValueError(
            f"key 'version': this release reads version {FORMAT_VERSION}, not {version!r}."
        )
    for key in ("model", "params"):
        if key not in arguments:
            raise ValueError(f"the key '{key}' is missing.")
    # These two are checked here only so that an error names its key.
    with _key("params"):
        model = arguments.get("true_model", arguments["model"])
        if "pairs" not in arguments and ("strength" in arguments or "stress" in arguments):
            model = observing(
                model, *plan_pairs(arguments.get("strength"), arguments.get("stress"), None)[0]
            )
        elif "pairs" in arguments and structure_of(model).has_conditions:
            model = observing(model, *plan_pairs(None, None, arguments["pairs"])[0])
        parameter_grid(model, arguments["params"])
    with _key("systems"):
        reliabilities(arguments.get("systems", [(1, 1)]))
    return arguments


def run_study(
    path: PathLike,
    *,
    out: PathLike | None = None,
    client: "Client | None" = None,
    progress: bool | None = None,
) -> Study:
    """Run, or resume, the study in a TOML file.

    Parameters
    ----------
    path
        The file. Its keys are the arguments of `gj.simulate`.
    out
        A folder. Finished chunks are saved there, and the same call resumes.
    client
        A Dask client.
    progress
        Whether to show a bar. By default a terminal or a notebook does, after a few seconds.

    Returns
    -------
    :
        See `gj.simulate`.

    Raises
    ------
    DataError
        If the file is not a valid study. The message names the key.
    """
    text = decode(read_bytes(Path(path)), str(path), None)
    try:
        arguments = _arguments(text)
    except ValueError as error:
        raise DataError(f"{path}: {error}") from None
    return simulate(**arguments, out=out, client=client, progress=progress)
