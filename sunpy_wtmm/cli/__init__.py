"""The command ``sunpy-wtmm``: a thin layer over the package's functions."""

import argparse
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from importlib.metadata import version
from pkgutil import iter_modules
from typing import Any

from . import _commands

__all__ = ["main"]

INTERRUPTED = 130
COMMANDS = {
    module.name: import_module(f"{_commands.__name__}.{module.name}") for module in iter_modules(_commands.__path__)
}


def main(arguments: Sequence[str] | None = None) -> int:
    """
    Run the command.

    Parameters
    ----------
    arguments : sequence of str, optional
        The default is those of the command line.

    Returns
    -------
    int
        The exit status: 0 on success, and 1 if anything failed.

    Examples
    --------
    >>> from sunpy_wtmm.cli import main
    >>> main(["detect", "missing.fits"])
    1
    """
    options = build_parser().parse_args(arguments)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            return int(COMMANDS[options.command].run(options))
    except (OSError, ValueError, TypeError, ImportError, MemoryError) as error:
        print(f"sunpy-wtmm: error: {str(error) or 'out of memory.'}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("sunpy-wtmm: interrupted. Finished results are kept.", file=sys.stderr)
        return INTERRUPTED


def build_parser() -> argparse.ArgumentParser:
    """Describe all commands."""
    parser = argparse.ArgumentParser(
        prog="sunpy-wtmm",
        description="Find coronal loops in EUV images of the Sun, in 2D, in 3D and through time.",
        epilog="Start with 'sunpy-wtmm demo'. 'sunpy-wtmm COMMAND --help' gives examples.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {version('sunpy_wtmm')}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for command in COMMANDS.values():
        command.describe(commands)
    return parser


def _show_warning(message: Any, *where: Any, **more: Any) -> None:
    print(f"sunpy-wtmm: warning: {str(message).splitlines()[0]}", file=sys.stderr)
