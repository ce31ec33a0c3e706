"""`glfr validate` sets published values beside ours."""

import argparse

from glfr_jax._results.validation import validation_page


def run(_: argparse.Namespace) -> int:
    """Print the validation page. Return the exit status, which is 1 if any value disagrees."""
    page, agrees = validation_page()
    print(page)
    return 0 if agrees else 1
