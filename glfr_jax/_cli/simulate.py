"""`glfr simulate`."""

import argparse
import contextlib
from typing import Any

from glfr_jax._files.study_file import run_study
from glfr_jax._runtime.errors import missing_extra
from glfr_jax._runtime.progress import is_watched


def _client(address: str | None) -> Any:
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
    with _client(arguments.scheduler) as client:
        study = run_study(
            arguments.study,
            out=arguments.out,
            client=client,
            progress=is_watched() and not arguments.quiet,
        )
    print(
        study if arguments.format == "text" else getattr(study, f"to_{arguments.format}")().rstrip()
    )
    return 0
