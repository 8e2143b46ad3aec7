"""What the commands on sequences of images share."""

from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from .._runtime.progress import progress_bar
from ._files import read_image


def add_rotation_switch(parser: ArgumentParser) -> None:
    """Offer the option ``solar_rotation``."""
    parser.add_argument(
        "--derotated",
        dest="solar_rotation",
        action="store_false",
        help="the Sun's rotation has been taken out of the images, though they carry their own times",
    )


def read_in_turn(images: list[Path], options: Namespace) -> Iterator[Any]:
    """Open one image at a time, and show how far the work has come."""
    with progress_bar(len(images), "frame", None, "Reading frames") as bar:
        for image in images:
            yield read_image(image, options)
            bar.update()
