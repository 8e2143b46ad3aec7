"""What the heading of a column says: which coordinate or label it holds, and in which unit."""

import re
from enum import IntEnum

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
# What a column that is no coordinate holds. A "label" may be that of a loop, of the image or of each point.
_ROLES = {
    "loop": r"i?loop.*|.*loop",
    "curve": rf"({_CURVES}){_SUFFIX}",
    "label": rf"(id|label|name|counter|group|object|line|segment){_SUFFIX}",
    "point": rf"(pos(ition)?|point|pt|vertex|node){_SUFFIX}",
    "image": rf"(frame|slice|image|file){_SUFFIX}",
    "time": r"t|(obs)?(time|date)+(obs)?",
    "unit": r"units?",
}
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


class Name:
    """A heading such as ``Solar X [arcsec]`` or ``y_pix``, taken apart."""

    def __init__(self, heading: str = "") -> None:
        self.text, self.unit, text = heading, None, heading.casefold()
        if found := _BRACKETED.search(text) or _UNIT_AT_END.search(text):
            text, bracketed = text[: found.start()], found[1]
            before_remark = re.match(rf"(?:in )?({_ANY_UNIT})(?:$|,| [^/])", bracketed.strip())
            # An unknown unit must not pass for pixels, but a remark such as "(0-based)" is no unit.
            unknown = bracketed if bracketed.isalpha() and len(bracketed) < 4 else None
            self.unit = unit_named(before_remark[1] if before_remark else bracketed) or unknown
        self.words = re.findall(r"axis\W?\d|[^\W\d_]+", text)
        self.letters = re.sub(r"\W", "", "".join(self.words))
        self.role = next((role for role, pattern in _ROLES.items() if re.fullmatch(pattern, self.letters)), None)
        self.axis = self._axis()

    def _axis(self) -> tuple[Kind, int] | None:
        """Give the kind of coordinate, and 0 for x or 1 for y."""
        core = _FILLERS.sub("", self.letters)
        for kind, patterns in _AXES.items():
            for axis, pattern in enumerate(patterns):
                if re.fullmatch(pattern, core):
                    return kind, axis
        # As in north_x, north_y, south_x, south_y.
        axes = [word for word in self.words if word in ("x", "y")]
        return (Kind.NAMED, "xy".index(axes[0])) if axes and len(self.words) == 2 else None
