"""The command line is a thin layer that imports JAX only once the arguments are understood."""

import gc
import importlib
import os
import sys
import warnings
from collections.abc import Sequence
from typing import NoReturn

from glfr_jax._cli.arguments import flag_of, parse
from glfr_jax._runtime.errors import OptionError


def _show_warning(message: object, *_: object, **__: object) -> None:
    print(f"glfr: warning: {message}", file=sys.stderr)


def _fail(message: str, code: int = 1) -> int:
    """Print the error on one line, and return the exit status `code`."""
    print(f"glfr: error: {' '.join(message.splitlines())}", file=sys.stderr)
    return code


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status. An error becomes a message of one line."""
    arguments = parse(argv)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")  # a console's code page may lack a name's letters
    try:
        from glfr_jax._runtime.cache import for_a_command

        with warnings.catch_warnings(), for_a_command(keep=not arguments.no_cache):
            warnings.showwarning = _show_warning
            status = importlib.import_module(f"glfr_jax._cli.{arguments.command}").run(arguments)
            sys.stdout.flush()
    except KeyboardInterrupt:
        resume = " Run the same command to resume." if getattr(arguments, "out", None) else ""
        return _fail(f"Interrupted.{resume}", 130)
    except BrokenPipeError:
        # The reader has gone, as with `| head`. Discard the rest, so that no later flush fails.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OptionError as error:
        return _fail(f"{flag_of(error.option)}: {error}")
    except (ValueError, ImportError, OSError) as error:
        return _fail(str(error))
    except Exception as error:
        if os.environ.get("GLFR_DEBUG"):
            raise
        return _fail(
            f"{type(error).__name__}: {str(error)[:300]} (set GLFR_DEBUG=1 for the details)."
        )
    return status


def as_a_process() -> NoReturn:
    """Run the command, and end the process at once.

    Python's own shutdown is skipped: after Ctrl-C a kernel may still be running, and tidying up JAX
    is slow.
    """
    gc.set_threshold(200_000, 50)  # importing and tracing make many objects, and little garbage
    code = main()
    sys.stderr.flush()
    os._exit(code)
