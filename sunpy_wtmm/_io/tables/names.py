"""What the heading of a column says: which coordinate or label it holds, and in which unit."""

import re
from enum import IntEnum
from typing import NamedTuple, Self

PIXEL, ARCSEC = "pix", "arcsec"
_UNITS = {
    PIXEL: r"p[ix]+(els?)?",
    ARCSEC: r"arc[ _-]?s(ec(ond)?)?s?|seconds? of arc|asec|\"|''|′′",
    "arcmin": r"arc[ _-]?min(ute)?s?|'|′",
    "deg": r"deg(ree)?s?|°",
    "rad": r"rad(ian)?s?",
}
# Units that a heading may name without brackets, and that cannot be placed in an image.
_LENGTHS = r"[kmcuμ]m|\w*met(re|er)s?|microns?|inch(es)?|r[ _]?(sun|☉|⊙)|solrad|solar[ _]radi(i|us)|mas|milliarc\w+"
_ANY_UNIT = "|".join([*_UNITS.values(), _LENGTHS])
_BRACKETED = re.compile(r"[(\[{]([^)\]}]*)[)\]}]?")
_UNIT_AT_END = re.compile(rf"(?:[ _./,:-]+(?:in[ _])?|(?<=[xy]))({_ANY_UNIT})$")
# Of a title's words, those that state a unit rather than the size of a pixel.
_UNIT_IN_PROSE = re.compile(rf"\b(?:in|units?\W*(?:are|is)?)\W*({_ANY_UNIT})(?!\w| ?/| per)")
_ORIGIN_IN_PROSE = re.compile(
    r"\b(pix\w*|coord\w*|positions?|[xy])\b[^.;]{0,12}?\b((1|one)[ -](based|indexed)|from 1\b)"
)
# A table with such columns has a whole line on each row.
_ENDS = re.compile(r"start|begin|end|stop|from|to|foot|footpoint|fp")
_FILLERS = re.compile(r"p[ix]+(els?)?|pos(ition)?|coord(inate)?s?|loop|image|cent(roid|er|re)|location|value")


class Kind(IntEnum):
    """The kinds of pairs of coordinates, in order of preference."""

    PLAIN = 0
    SKY = 1
    ARRAY = 2
    NAMED = 3
    UNCLEAR = 4
    SURFACE = 5


# The names of x, and of y.
_AXES = {
    Kind.PLAIN: (r"x", r"y"),
    Kind.SKY: (
        r"(t|theta|sol(ar)?|sun|hpc|helio(projective)?)x|x(sol(ar)?|sun|hpc)|hpln|hpclon",
        r"(t|theta|sol(ar)?|sun|hpc|helio(projective)?)y|y(sol(ar)?|sun|hpc)|hplt|hpclat",
    ),
    Kind.ARRAY: (r"col(umn)?s?|cc?|axis1", r"rows?|rr?|axis0"),
    Kind.UNCLEAR: (r"j", r"i"),
    Kind.SURFACE: (r"\w*lon(g(itude)?)?|hgln|crln|ra", r"\w*lat(itude)?|hglt|crlt|dec"),
}
_SUFFIX = r"(id|index|idx|no|nr|num(ber)?|name|label)?"
_CURVES = "curve|contour|trac(e|ing|k)|path|ridge|strand|thread|fibril|filament|polyline|roi|shape|feature"
# The names of a loop's label, the surest first.
_LABELS = (re.compile(r"i?loop.*|.*loop"), re.compile(rf"({_CURVES}){_SUFFIX}"))
_VAGUE_LABEL = re.compile(rf"(id|label|name|counter|group|object|line|segment){_SUFFIX}")
_POINT = re.compile(rf"(pos(ition)?|point|pt|vertex|node){_SUFFIX}")
_IMAGE = re.compile(rf"(frame|slice|image|file){_SUFFIX}")
_TIME = re.compile(r"t|(obs)?(time|date)+(obs)?")
HEADING_OF_BLOCK = re.compile(rf"(loop|line|segment|block|{_CURVES})\b|(loop|{_CURVES})[\d_]", re.IGNORECASE)


def unit_named(text: str) -> str | None:
    """Give astropy's name for a unit of position, a length as it is, and None for anything else."""
    text = text.strip("()[]{} ").casefold()
    known = (name for name, spellings in _UNITS.items() if re.fullmatch(spellings, text))
    return next(known, text if re.fullmatch(_LENGTHS, text) else None)


def units_in_prose(text: str) -> set[str]:
    """Find the units that a title or a comment says the positions are in."""
    return {unit_named(found[1]) or "" for found in _UNIT_IN_PROSE.finditer(text.casefold())}


def counts_from_one(text: str) -> bool:
    """Tell whether a title or a header says that the first pixel is 1, as Source Extractor's names do too."""
    return bool(_ORIGIN_IN_PROSE.search(text.casefold())) or "X_IMAGE" in text


class Name(NamedTuple):
    """A heading, taken apart."""

    text: str
    words: list[str]
    unit: str | None

    @classmethod
    def of(cls, heading: str) -> Self:
        """Take apart a heading such as ``Solar X [arcsec]`` or ``y_pix``."""
        text, unit = heading.casefold(), None
        if found := _BRACKETED.search(text) or _UNIT_AT_END.search(text):
            text, unit = text[: found.start()], unit_named(_without_remark(found[1]))
            # An unknown unit must not pass for pixels, but a remark such as "(0-based)" is no unit.
            unit = unit or (found[1] if found[1].isalpha() and len(found[1]) < 4 else None)
        return cls(heading, re.findall(r"axis\W?\d|[^\W\d_]+", text), unit)

    @property
    def letters(self) -> str:
        """The name without spaces, numbers or unit."""
        return re.sub(r"\W", "", "".join(self.words))

    def axis(self) -> tuple[Kind, int] | None:
        """Give the kind of coordinate, and 0 for x or 1 for y."""
        core = _FILLERS.sub("", self.letters)
        for kind, patterns in _AXES.items():
            for axis, pattern in enumerate(patterns):
                if re.fullmatch(pattern, core):
                    return kind, axis
        # As in north_x, north_y, south_x, south_y.
        ends = [word for word in self.words[:1] + self.words[-1:] if word in ("x", "y")]
        return (Kind.NAMED, "xy".index(ends[0])) if ends and len(self.words) == 2 else None

    @property
    def set_name(self) -> str:
        """What tells this coordinate from those of other sets: ``2`` for ``x2``, and ``north`` for ``y_north``."""
        return re.sub(r"[xy]", "", self.text.casefold())

    @property
    def is_of_an_end(self) -> bool:
        """Whether the name is that of a coordinate of one end of a line."""
        return any(map(_ENDS.fullmatch, self.words))

    def label_rank(self) -> int | None:
        """Say how surely the name is that of the loop's label, 0 being surest."""
        return next((rank for rank, pattern in enumerate(_LABELS) if pattern.fullmatch(self.letters)), None)

    @property
    def may_label(self) -> bool:
        """Whether the name is that of a label, though perhaps of the image or of each point."""
        return bool(_VAGUE_LABEL.fullmatch(self.letters))

    @property
    def counts_points(self) -> bool:
        """Whether the name is that of a point's number within its loop."""
        return bool(_POINT.fullmatch(self.letters))

    @property
    def tells_image(self) -> bool:
        """Whether the name is that of the image in which a point was found."""
        return bool(_IMAGE.fullmatch(self.letters))

    @property
    def tells_time(self) -> bool:
        """Whether the name is that of a time, which may be the image's or a click's."""
        return bool(_TIME.fullmatch(self.letters))


def _without_remark(bracketed: str) -> str:
    """Reduce ``in arcsec from Sun centre`` or ``pixels, 1-based`` to the unit."""
    found = re.match(rf"(?:in )?({_ANY_UNIT})(?:$|,| [^/])", bracketed.strip())
    return found[1] if found else bracketed
