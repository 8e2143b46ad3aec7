"""
The files that commands read and write.

The libraries are imported only when needed, so that --help and mistakes in the arguments answer at once.
"""

import glob
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

PANEL_INCHES, DOTS_PER_INCH = 7, 150


def read_image(path: Path, options: Namespace) -> Any:
    """Open one image as a Map."""
    from .._io.images import read_map

    return read_map(path, options.hdu)


def expanded(paths: list[Path]) -> list[Path]:
    """Expand the patterns that the shell has not, as on Windows or when quoted for being too long."""
    matches = ([] if path.exists() else sorted(glob.glob(str(path))) for path in paths)  # noqa: PTH207
    return [Path(each) for path, found in zip(paths, matches, strict=True) for each in found or [str(path)]]


def checked_output(options: Namespace, images: list[Path], kind: str) -> Path:
    """Make sure before the work that its results can be saved."""
    from .._io import result_path
    from .._io.results.stamps import image_stem

    return _writable(result_path(options.output or f"{image_stem(images[0])}.{kind}.fits"), images, options)


def checked_table_output(options: Namespace, inputs: list[Path], kind: str) -> Path:
    """Make sure before the work that its table can be saved. The default is named after the first input."""
    from .._io import table_path
    from .._io.results.stamps import image_stem

    return _writable(table_path(options.output or f"{image_stem(inputs[0])}.{kind}.ecsv"), inputs, options)


def _writable(output: Path, inputs: list[Path], options: Namespace) -> Path:
    from .._io import check_target

    for written in filter(None, [output, options.plot]):
        if written.exists() and any(each.exists() and written.samefile(each) for each in inputs):
            raise ValueError(f"{written} is an input. Choose another name for the result.")
    check_target(output, options.overwrite)
    if options.plot:
        check_picture(options)
    return output


def check_picture(options: Namespace) -> None:
    """Make sure before the work that the picture can be saved."""
    from matplotlib.backend_bases import FigureCanvasBase

    from .._io import check_target

    if options.plot.suffix[1:].lower() not in FigureCanvasBase.get_supported_filetypes():
        raise ValueError(f"Cannot tell the format of {options.plot}. End its name in .png, .pdf or .svg.")
    check_target(options.plot, options.overwrite)


def save(result: Any, output: Path, options: Namespace, noun: str) -> None:
    """Write a result, and say so."""
    result.write(output, overwrite=options.overwrite)
    print(f"Wrote {len(result)} {noun} to {output}")


def save_table(table: Any, output: Path, options: Namespace, noun: str) -> None:
    """Write a plain table, and say so."""
    from .._io import write_table

    write_table(table, output, overwrite=options.overwrite)
    print(f"Wrote {len(table)} {noun} to {output}")


@contextmanager
def picture(options: Namespace, projections: list[Any]) -> Iterator[list[Any]]:
    """Yield a row of axes, and then save them. No window opens, so no display is needed."""
    from matplotlib.figure import Figure

    from .._io import atomic_path

    figure = Figure(figsize=(PANEL_INCHES * len(projections), PANEL_INCHES), layout="constrained")
    yield [figure.add_subplot(1, len(projections), place, projection=each) for place, each in enumerate(projections, 1)]
    with atomic_path(options.plot, options.overwrite) as partial:
        figure.savefig(partial, format=options.plot.suffix[1:].lower(), dpi=DOTS_PER_INCH, bbox_inches="tight")
    print(f"Saved a picture as {options.plot}")
