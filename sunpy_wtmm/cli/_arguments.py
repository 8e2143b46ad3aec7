"""The arguments that several commands share, and their help."""

import argparse
from collections.abc import Iterable
from pathlib import Path
from typing import Any

SIZES = "A SIZE is in pixels (30 or 30pix) or an angle (18arcsec)."
RESULT = "the result; .fits, .ecsv or .asdf"
TABLE = "the table; .ecsv, .fits or .csv"
LOOP_OPTIONS = ("sensitivity", "min_width", "max_width", "dark")
SHARED_OPTIONS = ("min_length", "threads")


def size(text: str) -> Any:
    """Read a size: a number of pixels, or a number with a unit."""
    import astropy.units as u

    try:
        value = u.Quantity(text.replace("px", "pix"))
    except (TypeError, ValueError):
        raise argparse.ArgumentTypeError(f"{text!r} is not a size. {SIZES}") from None
    return value * u.pix if value.unit == u.one else value


def hdu(text: str) -> int | str:
    """Read the number or the name of a FITS extension."""
    return int(text) if text.isdecimal() else text


def add_command(
    commands: Any, name: str, purpose: str, *examples: str, reads_images: bool = True
) -> argparse.ArgumentParser:
    """Describe a command that writes a result and, on request, a picture."""
    parser = commands.add_parser(
        name,
        help=purpose,
        description=f"{purpose[0].upper()}{purpose[1:]}.",
        epilog="\n".join(["examples:", *(f"  sunpy-wtmm {name} {example}" for example in examples)]),
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--plot", type=Path, metavar="PICTURE", help="save a picture; .png, .pdf or .svg")
    parser.add_argument("--overwrite", action="store_true", help="replace existing files")
    if reads_images:
        parser.add_argument(
            "--hdu", type=hdu, help="the FITS extension to read, by number or name (default: the first solar image)"
        )
    return parser


def add_loop_options(parser: argparse.ArgumentParser) -> None:
    """Offer the options of `detect_loops`."""
    group = parser.add_argument_group("finding loops", f"The defaults suit most images. {SIZES}")
    group.add_argument(
        "--sensitivity", type=float, metavar="S", help="above 1 finds fainter loops, and more false ones"
    )
    group.add_argument("--min-width", type=size, metavar="SIZE", help="drop loops with a smaller FWHM")
    group.add_argument("--max-width", type=size, metavar="SIZE", help="the largest FWHM to look for")
    group.add_argument("--min-length", type=size, metavar="SIZE", help="drop shorter curves")
    group.add_argument("--dark", action="store_const", const=True, help="find dark threads, such as fibrils")
    group.add_argument("--threads", type=int, metavar="N", help="threads per image (default: the cores available)")


def given(options: argparse.Namespace, *names: str) -> dict[str, Any]:
    """Collect those of the named options that the user set."""
    return {name: getattr(options, name) for name in names if getattr(options, name) is not None}


def refuse(options: argparse.Namespace, names: Iterable[str], reason: str) -> None:
    """Stop if any of the named options is set."""
    for name in given(options, *names):
        raise ValueError(f"--{name.replace('_', '-')} {reason}.")
