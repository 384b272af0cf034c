"""The command line: choose a subcommand, run it, and turn every ending into an exit status.

A subcommand is a module of this package, listed in `COMMANDS`. Its docstring is its help,
``add_arguments(parser)`` declares its options, and ``run(arguments)`` returns the exit status.
Under ``--mpi`` every rank runs it, and ``arguments.seam`` joins them.
"""

import argparse
import atexit
import gc
import io
import os
import sys
import warnings
from collections.abc import Sequence
from contextlib import ExitStack, redirect_stderr, redirect_stdout
from typing import Any, NoReturn

from .. import __version__
from .._base.errors import InputError
from .._base.mpi.teamwork import together, world
from . import info, saa, solve, value
from .output import Exit, tell

COMMANDS = {"solve": solve, "info": info, "value": value, "saa": saa}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see '{self.prog} --help')")


def main(argv: Sequence[str] | None = None) -> int:
    if argv is None:
        # The process is ours. Searching Numba's objects for garbage, now and at exit, would be a
        # good part of a small solve.
        gc.freeze()
        atexit.register(gc.freeze)
    if sys.stderr is None:
        # It is closed, and `print` would send the log to standard output instead.
        sys.stderr = io.StringIO()
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Names come from the user's files, and the terminal may be unable to spell them.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings(), ExitStack() as streams:
            warnings.showwarning = _show_warning
            return _run(sys.argv[1:] if argv is None else argv, streams)
    except BrokenPipeError:
        _discard_output()
        return Exit.broken_pipe


def _run(argv: Sequence[str], streams: ExitStack) -> int:
    try:
        # Before parsing, so that a mistake in the arguments is also reported only once.
        comm = world() if "--mpi" in argv else None
        if comm is not None and comm.Get_rank() > 0:
            streams.enter_context(redirect_stdout(io.StringIO()))
            streams.enter_context(redirect_stderr(io.StringIO()))
        with together(comm) as seam:
            arguments = _parser().parse_args(argv)
            arguments.seam = seam
            return COMMANDS[arguments.command].run(arguments)
    except InputError as error:
        tell(f"error: {error}")
        return Exit.bad_input
    except MemoryError:
        tell("error: out of memory; try a smaller problem, or a sample with --scenarios N")
        return Exit.bad_input
    except KeyboardInterrupt:
        # Ctrl-C during the iterations does not come here: `solve` returns its best point.
        tell("interrupted")
        return Exit.interrupted


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="vbdecomp",
        description="Solve stochastic linear and semidefinite programs.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"vbdecomp {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, module in COMMANDS.items():
        text = module.__doc__ or ""
        command = commands.add_parser(
            name,
            help=text.partition("\n")[0].replace("%", "%%"),
            description=text,
            allow_abbrev=False,
        )
        module.add_arguments(command)
    return parser


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    tell(f"warning: {message}")


def _discard_output() -> None:
    """Python flushes both streams as it exits, and would report the closed pipe again."""
    sink = os.open(os.devnull, os.O_WRONLY)
    for stream in (sys.stdout, sys.stderr):
        os.dup2(sink, stream.fileno())
    os.close(sink)
