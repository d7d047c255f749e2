"""The `fadecast` command: finds the subcommand, and turns a user's mistake into one line."""

import errno
import gc
import logging
import os
import sys
import warnings
from importlib import import_module
from typing import Annotated

import typer

from fadecast.errors import FadecastError

# Each is a module here with a `command` function, imported only when it is the one being run.
COMMANDS = {
    "demo": "Run a broker, the daemon and a replay, with a live table.",
    "serve": "Run the daemon.",
    "replay": "Stream files to a broker as measurements.",
    "watch": "Show forecasts as they are published.",
    "read": "Print the measurements in files.",
    "fit": "Learn a profile from aged cells.",
    "forecast": "Forecast from files, without a broker.",
    "report": "Write a page on the state, the plan and the warranties.",
    "evaluate": "Cross-validate on your own cells.",
    "reproduce": "Rerun the five papers' experiments.",
    "backup": "Copy a store, running or not, to one file.",
    "migrate": "Move a store, such as from SQLite to PostgreSQL.",
}


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"fadecast {version('fadecast')}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Remaining-useful-life forecasts for lithium-ion batteries."""


def _application(chosen: str | None) -> typer.Typer:
    application = typer.Typer(
        callback=_options,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    for name, summary in COMMANDS.items():
        command = import_module(f"fadecast.cli.{name}").command if name == chosen else lambda: None
        application.command(name, short_help=summary)(command)
    return application


def _fail(reason: str) -> int:
    print(f"fadecast: {' '.join(reason.splitlines())}", file=sys.stderr)
    return 2


def _discard_output() -> None:
    """Keeps the flush at exit from failing again."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def run(arguments: list[str]) -> int:
    """Runs one command line, and returns its exit status."""
    chosen = next((word for word in arguments if not word.startswith("-")), None)
    try:
        status = _application(chosen)(arguments or ["--help"], "fadecast", standalone_mode=False)
        sys.stdout.flush()
    except FadecastError as error:
        return _fail(str(error))
    except typer.TyperException as error:
        helper = f"fadecast {chosen} --help" if chosen in COMMANDS else "fadecast --help"
        return _fail(f"{error.format_message().rstrip('.')}; see '{helper}'")
    except (KeyboardInterrupt, typer.Abort):
        return 130
    except BrokenPipeError:  # the reader left, as `head` does
        _discard_output()
        return 0
    except OSError as error:
        if error.errno != errno.ENOSPC:
            raise
        _discard_output()
        return _fail("the disk is full; free some space, or write to another")
    return status if isinstance(status, int) else 0


def main() -> None:
    # The matrices are tiny: more BLAS threads only slow the start and change the last digits.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Importing numba makes many objects and no garbage, which the collector would scan in vain.
    gc.set_threshold(20_000)
    # FastAPI hushes this warning itself, but a compile on another thread can undo that.
    warnings.filterwarnings("ignore", r".* was provided to the `Field\(\)` function, which has no")
    logging.basicConfig(format="fadecast: %(message)s", level=logging.WARNING)
    for package in ("fadecast", "fadecast_replay"):
        logging.getLogger(package).setLevel(logging.INFO)
    status = run(sys.argv[1:])
    gc.freeze()  # the same at exit
    sys.exit(status)
