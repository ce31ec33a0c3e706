"""`glfr validate`."""

import argparse

from glfr_jax._results.validation import validation_page


def run(_: argparse.Namespace) -> int:
    page, agrees = validation_page()
    print(page)
    return 0 if agrees else 1
