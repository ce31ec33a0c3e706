"""`glfr simulate` runs or resumes the study in a file."""

import argparse
import contextlib
from typing import Any

from glfr_jax._files.study_file import run_study
from glfr_jax._runtime.errors import missing_extra
from glfr_jax._runtime.progress import is_watched


def _client(address: str | None) -> Any:
    """Return a context manager that gives a Dask client, or gives None if there is no address."""
    if address is None:
        return contextlib.nullcontext()
    try:
        from distributed import Client
    except ImportError:
        raise missing_extra('"dask[distributed]"', "dask") from None
    try:
        return Client(address, timeout=15)
    except OSError as error:
        raise OSError(
            f"No Dask scheduler answers at {address}. Start one, or check the address."
        ) from error


def run(arguments: argparse.Namespace) -> int:
    """Run the study, print its table, and return the exit status."""
    with _client(arguments.scheduler) as client:
        study = run_study(
            arguments.study,
            out=arguments.out,
            client=client,
            progress=is_watched() and not arguments.quiet,
        )
    if arguments.format == "text":
        print(study)
    else:
        export = getattr(study, f"to_{arguments.format}")
        print(export().rstrip())
    return 0
