"""The curves in a file of DS9 regions."""

import re
import warnings

import numpy as np

from ...exceptions import WTMMWarning
from .cells import Line, number_or_nan

_CURVES = ("segment", "line", "polygon")
_OTHER_SHAPES = ("point", "circle", "ellipse", "box", "annulus", "vector", "ruler", "projection")
# DS9 writes some shapes as comments, for the sake of other programs.
_SHAPE = re.compile(rf"(?:# )?[+-]?({'|'.join(_CURVES + _OTHER_SHAPES)})\s*\(([^)]*)\)")
_SYSTEM = re.compile(r"image|physical|linear|wcs[a-z0]?|fk[45]|icrs|galactic|ecliptic|[jb]\d{4}|detector|amplifier")


def is_region_file(text: str) -> bool:
    """Recognise DS9's first line, or a curve in its notation."""
    return bool(re.search(rf"# Region file format|(^|;) *(# )?({'|'.join(_CURVES)})\( *[\d+-]", text, re.MULTILINE))


def read_regions(text: str) -> list[np.ndarray]:
    """Give the vertices of each segment, line and polygon, in pixels that count from 1."""
    system, curves, others = "physical", [], set()
    for number, whole in enumerate(text.casefold().split("\n"), 1):
        line = Line(number, [], whole)
        for command in map(str.strip, whole.split(";")):
            system = command if _SYSTEM.fullmatch(command) else system
            shape = _SHAPE.match(command)
            if shape and shape[1] in _CURVES:
                curves.append(_vertices(line, system, shape[2]))
            elif shape:
                others.add(shape[1])
            elif re.match(rf"(# )?({'|'.join(_CURVES)})\s*\(", command):
                raise line.error("the region has no closing bracket. Save the file again.")
    if others and not curves:
        raise ValueError(f"line 1 onwards: found {', '.join(sorted(others))}, but no curve. Draw loops as segments.")
    if others:
        warnings.warn(f"Regions that are no curves were left out: {', '.join(sorted(others))}.", WTMMWarning, 4)
    return curves


def _vertices(line: Line, system: str, listed: str) -> np.ndarray:
    if system not in ("image", "physical"):
        raise line.error(f"the regions are in {system} coordinates. In DS9, save them in image coordinates.")
    values = np.array([number_or_nan(field) for field in re.split(r"[,\s]+", listed.strip())])
    if len(values) % 2 or len(values) < 4 or not np.isfinite(values).all():
        raise line.error("a curve needs two or more pairs of pixel positions. Save the file again.")
    return values.reshape(-1, 2)
