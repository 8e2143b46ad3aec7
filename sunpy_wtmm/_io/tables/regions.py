"""The curves in a file of DS9 regions, by the section "Region File Format" of DS9's reference manual."""

import re
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ...exceptions import WTMMWarning
from .cells import Line

_CURVES = "segment|line|polygon"
_OTHER_SHAPES = "point|circle(3d)?|ellipse|box|rotbox|annulus|[bce]?panda|pie|vector|ruler|projection"
_NO_SHAPES = r"global|debug|version|field|composite|compass|text"
# DS9's conversion from physical pixels to each system: the stems of the keywords of a matrix and of a shift.
_PIXEL_SYSTEMS = {"image": ("ltm", "ltv"), "detector": ("dtm", "dtv"), "amplifier": ("atm", "atv")}
_WORLD_SYSTEMS = r"linear|wcs[a-z0]?|fk[45](-no-e)?|icrs|(super)?galactic|(helio)?ecliptic|[jb]\d{4}"
_SUFFIXES = {"i": "image", "p": "physical"}
_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?"
# A semicolon ends a command unless it is quoted.
_COMMAND = re.compile(r"""(?:\{[^}]*\}|(?<=[=\s])"[^"]*"|(?<=[=\s])'[^']*'|[^;])+""")
# After a #, DS9 reads the shapes that other programs do not know, and a region's properties. All else is a comment.
_HIDDEN = re.compile(rf"\s*[+-]?\s*(segment|vector|ruler|projection|composite|compass|text|tile)[\s(]+{_NUMBER}")
_PROPERTY = re.compile(r"\w+\s*=|\b(source|background)\s*$")
_PARTS = re.compile(r"\s*(?P<sign>[+-]?)\s*(?P<name>[a-z][\w-]*)\s*(?P<rest>.*)")


def is_region_file(text: str) -> bool:
    """Recognise DS9's first line, or a curve in its notation."""
    arguments = rf"\( *[\d+.-]| +\( *{_NUMBER}[ip]?[ ,]+{_NUMBER}| +({_NUMBER}[ip]?[ ,]+){{3}}{_NUMBER}"
    curve = rf"(^|;) *(#? *[+-]?segment|[+-]?line|[+-]?polygon)({arguments})"
    return bool(re.search(rf"# Region file format|{curve}", text.replace("\t", " "), re.MULTILINE | re.IGNORECASE))


def read_regions(text: str, header: Mapping[str, Any]) -> list[np.ndarray]:
    """Give the vertices of each segment, line and polygon, in the image's pixels, which count from 1."""
    system, tile, curves, tiles, left_out = "physical", "1", [], set(), set()
    for line, command in _commands(text):
        parts = _PARTS.match(command)
        sign, name, rest = parts.groups() if parts else ("", "", "")
        if re.fullmatch(_CURVES, name):
            curves.append(_vertices(line, rest, system, header))
            tiles.add(tile)
            if len(tiles) > 1:
                raise line.error("the regions lie on several tiles of a mosaic. Save those of one image.")
            if sign == "-":
                warnings.warn("Regions that DS9 marks as excluded were read like the others.", WTMMWarning, 4)
        elif name in ("physical", *_PIXEL_SYSTEMS) or re.fullmatch(_WORLD_SYSTEMS, name):
            system = name
        elif name == "tile":
            tile = rest
        elif not re.fullmatch(_NO_SHAPES, name):
            left_out.add(name if re.fullmatch(_OTHER_SHAPES, name) else f"{command[:20]!r} in line {line.number}")
    listed = ", ".join(sorted(left_out)[:10])
    if left_out and not curves:
        raise ValueError(f"line 1 onwards: found {listed}, but no curve. Draw loops as segments.")
    if left_out:
        warnings.warn(f"Regions that are no curves were left out: {listed}.", WTMMWarning, 4)
    return curves


def _commands(text: str) -> Iterator[tuple[Line, str]]:
    """Give each command without its properties and its comment."""
    for number, whole in enumerate(text.casefold().split("\n"), 1):
        for command in _COMMAND.findall(whole):
            before, mark, after = command.partition("#")
            if before.strip():
                yield Line(number, [], whole), before.strip()
                if mark and not _PROPERTY.match(after.strip()):
                    break
            elif _HIDDEN.match(after):
                yield Line(number, [], whole), _PROPERTY.split(after)[0].partition("#")[0].strip()
            elif mark:
                break


def _vertices(line: Line, arguments: str, system: str, header: Mapping[str, Any]) -> np.ndarray:
    if "(" in arguments and ")" not in arguments:
        raise line.error("the region has no closing bracket. Save the file again.")
    listed, _, after = arguments.lstrip("(").partition(")")
    if re.search(rf"({_CURVES})[\s(]+{_NUMBER}", after):
        raise line.error("two regions need a semicolon or a new line between them. Save the file again.")
    fields = re.split(r"[,\s]+", listed.strip(" \t,|"))
    vertices = []
    for x, y in zip(fields[::2], fields[1::2], strict=False):
        pair = re.fullmatch(rf"({_NUMBER})([ip]?) ({_NUMBER})\2", f"{x} {y}")
        own_system = _SUFFIXES.get(pair[2], system) if pair else system
        # DS9 does not take a solar image's world coordinates as sunpy does, so they cannot be carried over.
        if re.fullmatch(_WORLD_SYSTEMS, own_system) or re.search(r"""\d[dr"':h]""", x):
            raise line.error("the regions are in world coordinates. In DS9, save them in image coordinates.")
        if pair:
            vertices.append(_in_image(np.array([float(pair[1]), float(pair[3])]), own_system, header, line))
    if len(vertices) < 2 or 2 * len(vertices) != len(fields) or not np.isfinite(vertices).all():
        raise line.error("a curve needs two or more pairs of pixel positions. Save the file again.")
    return np.array(vertices)


def _in_image(point: np.ndarray, system: str, header: Mapping[str, Any], line: Line) -> np.ndarray:
    if system == "image":
        return point
    if system != "physical":
        matrix, shift = _from_physical(system, header, line)
        point = np.linalg.solve(matrix, point - shift)
    matrix, shift = _from_physical("image", header, line)
    return matrix @ point + shift


def _from_physical(system: str, header: Mapping[str, Any], line: Line) -> tuple[np.ndarray, np.ndarray]:
    """Give the matrix and the shift. Unlike in PCi_j, the first index of these keywords is the column."""
    stem, shift_stem = _PIXEL_SYSTEMS[system]
    try:
        matrix = np.array([[float(header.get(f"{stem}{i}_{j}", i == j)) for i in (1, 2)] for j in (1, 2)])
        shift = np.array([float(header.get(f"{shift_stem}{i}", 0)) for i in (1, 2)])
        if matrix[0, 0] * matrix[1, 1] != matrix[0, 1] * matrix[1, 0]:
            return matrix, shift
    except (TypeError, ValueError):
        pass
    keywords = f"{stem.upper()} and {shift_stem.upper()}"
    raise line.error(f"the Map's {keywords} keywords make no sense. In DS9, save the regions in image coordinates.")
