"""Builds the command from its subcommands, and turns errors into messages and exit statuses."""

import contextlib
import functools
import importlib
import logging
import pkgutil
import sys
from collections.abc import Callable
from typing import Annotated, Any, NoReturn

import typer

from netzoom.cli import commands
from netzoom.cli.statuses import BAD_INPUT, USER_CODE_FAILED
from netzoom.support.errors import InputError
from netzoom.support.mpi import communicator, end_job, is_first_process, launched_by_mpi
from netzoom.support.signals import is_interrupted
from netzoom.support.tracebacks import exit_as_error, users_traceback
from netzoom.support.version import __version__


class _StoppedAtOnce(BaseException):
    """Carries a KeyboardInterrupt past Typer, which would take it for an orderly exit."""


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"netzoom {__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Simulate Internet-scale networks at any level of detail."""


def _with_exits_explained(command: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(command)
    def explained(**arguments: Any) -> None:
        try:
            command(**arguments)
        except SystemExit as call:
            raise exit_as_error(call) from None
        except KeyboardInterrupt as interrupt:
            if where := users_traceback(interrupt):
                logging.getLogger("netzoom").warning("%s", where)
            raise _StoppedAtOnce from None

    return explained


def build(wanted: str | None = None) -> typer.Typer:
    """With every command, or if `wanted` names one, with that alone, which is quicker."""
    app = typer.Typer(
        no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
    )
    app.callback()(_options)
    names = [module.name for module in pkgutil.iter_modules(commands.__path__)]
    for name in [wanted] if wanted in names else names:
        command = importlib.import_module(f"{commands.__name__}.{name}").command
        app.command(name)(_with_exits_explained(command))
    return app


class _ToStderr(logging.Handler):
    """Looks up stderr each time, as the progress bar redirects it."""

    def emit(self, record: logging.LogRecord) -> None:
        print(record.getMessage(), file=sys.stderr)


def _fail(message: str, status: int) -> NoReturn:
    if is_interrupted():  # a library has dressed the interrupt up as another error
        raise KeyboardInterrupt
    end_job(lambda: print(message, file=sys.stderr), status)


def run(app: typer.Typer) -> None:
    logging.getLogger("netzoom").addHandler(_ToStderr() if is_first_process() else logging.NullHandler())
    if launched_by_mpi():
        # Starting MPI waits for every rank, so none can fail and leave before the others can be stopped.
        with contextlib.suppress(InputError):
            communicator()
    try:
        app(prog_name="netzoom")
    except _StoppedAtOnce:
        raise KeyboardInterrupt from None
    except InputError as error:
        _fail(f"netzoom: {error}", BAD_INPUT)
    except MemoryError:
        _fail("netzoom: out of memory; simulate fewer flows, a smaller network or shorter queues", BAD_INPUT)
    except Exception as error:
        if (where := users_traceback(error)) is None:
            raise
        _fail(where, USER_CODE_FAILED)
