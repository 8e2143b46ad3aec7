"""The command's arguments and their help."""

import argparse
from importlib.metadata import version
from pathlib import Path
from typing import Any

SIZES = "A SIZE is in pixels (30 or 30pix) or an angle (18arcsec)."
RESULT = "the result; .fits, .ecsv or .asdf"


def size(text: str) -> Any:
    """Read a size: a number of pixels, or a number with a unit."""
    import astropy.units as u

    try:
        value = u.Quantity(text.replace("px", "pix"))
    except (TypeError, ValueError):
        raise argparse.ArgumentTypeError(f"{text!r} is not a size. {SIZES}") from None
    return value * u.pix if value.unit == u.one else value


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
    for add in (_add_demo, _add_detect, _add_stereo, _add_track):
        add(commands)
    return parser


def _add_command(commands: Any, name: str, purpose: str, *examples: str) -> argparse.ArgumentParser:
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
    return parser


def _add_loop_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("finding loops", f"The defaults suit most images. {SIZES}")
    group.add_argument(
        "--sensitivity", type=float, metavar="S", help="above 1 finds fainter loops, and more false ones"
    )
    group.add_argument("--min-width", type=size, metavar="SIZE", help="drop loops with a smaller FWHM")
    group.add_argument("--max-width", type=size, metavar="SIZE", help="the largest FWHM to look for (default: 24)")
    group.add_argument("--min-length", type=size, metavar="SIZE", help="drop shorter curves")
    group.add_argument("--dark", action="store_const", const=True, help="find dark threads, such as fibrils")
    group.add_argument("--threads", type=int, metavar="N", help="threads per image (default: the cores available)")


def _add_demo(commands: Any) -> None:
    purpose = "find edges and loops in the paper's TRACE image, or in a simulated one"
    parser = _add_command(commands, "demo", purpose, "--download --plot demo.png")
    parser.add_argument("--download", action="store_true", help="fetch the TRACE image (2 MB) if it is not here yet")


def _add_detect(commands: Any) -> None:
    parser = _add_command(
        commands,
        "detect",
        "find the loops in one image or many",
        "aia.fits --plot aia.png",
        "trace.fits --edges --scale 11 --output edges.ecsv",
        "archive/*.fits --output-dir results",
        "archive/*.fits --output-dir results --scheduler tcp://127.0.0.1:8786",
    )
    parser.add_argument("images", nargs="+", type=Path, metavar="IMAGE", help="FITS or JPEG 2000")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("-o", "--output", type=Path, metavar="FILE", help=f"{RESULT} (default: IMAGE.loops.fits, here)")
    where.add_argument(
        "--output-dir", type=Path, metavar="DIR", help="write a result per image, skipping finished ones"
    )
    _add_loop_options(parser)
    edges = parser.add_argument_group("the published method")
    edges.add_argument("--edges", action="store_true", help="find the maxima chains on loops' flanks, not their axes")
    edges.add_argument("--scale", type=size, metavar="SIZE", help="the wavelet's scale (default: 10.57, the paper's)")
    edges.add_argument("--threshold", type=float, metavar="M", help="least mean modulus (default: follows the noise)")
    many = parser.add_argument_group("with --output-dir")
    many.add_argument("--format", choices=["fits", "ecsv", "asdf"], help="of the results (default: fits)")
    runner = many.add_mutually_exclusive_group()
    runner.add_argument("--workers", type=int, metavar="N", help="processes on this computer (default: one per core)")
    runner.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler instead")


def _add_stereo(commands: Any) -> None:
    purpose = "reconstruct loops in 3D from two simultaneous images"
    parser = _add_command(commands, "stereo", purpose, "euvi_a.fits euvi_b.fits --plot pairs.png")
    parser.add_argument("image_a", type=Path, metavar="A", help="one observer's image")
    parser.add_argument("image_b", type=Path, metavar="B", help="another's, 2 to 178 degrees away")
    parser.add_argument("-o", "--output", type=Path, metavar="FILE", help=f"{RESULT} (default: A.loops3d.fits, here)")
    parser.add_argument("--min-score", type=float, metavar="P", help="0 to 1; higher gives fewer and surer pairs")
    _add_loop_options(parser)


def _add_track(commands: Any) -> None:
    purpose = "follow loops through a sequence of images"
    parser = _add_command(commands, "track", purpose, "sequence/*.fits --output tracks.fits --plot tracks.png")
    parser.add_argument("images", nargs="+", type=Path, metavar="IMAGE", help="from one observer, in any order")
    parser.add_argument(
        "-o", "--output", type=Path, metavar="FILE", help=f"{RESULT} (default: IMAGE.tracks.fits, here)"
    )
    parser.add_argument("--max-shift", type=size, metavar="SIZE", help="furthest motion between frames (default: 8)")
    parser.add_argument("--max-gap", type=int, metavar="N", help="frames that a loop may be missed in (default: 3)")
    _add_loop_options(parser)
