"""Choosing and reading the solar image among the parts of a FITS file."""

import io
import re
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import sunpy.map
from astropy.io import fits
from astropy.utils.exceptions import AstropyWarning
from sunpy.map import GenericMap

from ...exceptions import WTMMWarning
from .formats import corrupt

CHOOSE = "Choose with --hdu, or hdu= in Python."
# Names of extensions that describe the image, and often carry a copy of its coordinates.
_AUXILIARY = re.compile(
    r"(.*[ _-])?(DQ|QUAL|ERR|UNC(?!OMP|AL|OR)|SIGMA|STD|I?VAR|NOISE|MASK|FLAG|WEIGHT|WHT|BAD|GRADE|MISS|PREVIEW|THUMB)"
)
# Keywords that describe how one part is stored, which another must not inherit.
_STORAGE = re.compile(r"SIMPLE|EXTEND|BITPIX|NAXIS\d*|BSCALE|BZERO|BLANK|EXTNAME|CHECKSUM|DATASUM")
# The ways to give scale and roll override each other, so they must all come from one part.
_SCALE = re.compile(r"(CD|PC)\d_|CROTA|CDELT")


def read_fits(path: Path, source: Path | io.BytesIO, choice: int | str | None) -> GenericMap:
    """Read the chosen part or, by default, the first solar image."""
    with warnings.catch_warnings(), source.open("rb") if isinstance(source, Path) else source as file:
        # Archives are full of harmless breaches of the standard. If data are cut short, an error follows.
        warnings.simplefilter("ignore", AstropyWarning)
        size, _ = file.seek(0, io.SEEK_END), file.seek(0)
        try:
            parts = fits.open(file, memmap=False, ignore_blank=True, lazy_load_hdus=False)
            parts.verify("silentfix+ignore")
        except (OSError, ValueError, KeyError, TypeError, fits.VerifyError) as error:
            raise corrupt(path, error) from error
        index, *others = _solar_images(path, parts, size) if choice is None else [_chosen(path, parts, choice)]
        # Reading the data strips BSCALE and BZERO from the header, and without them BLANK cannot be found.
        header = _whole_header(parts, index) | {"NAXIS": 2}
        data = _plane(path, parts[index])
    if others:
        message = f"{path} holds several solar images, of which HDU {index} was read: {_contents(parts)}. {CHOOSE}"
        warnings.warn(message, WTMMWarning, stacklevel=2)
    try:
        return sunpy.map.Map(data, header)
    except (AttributeError, ValueError, KeyError, TypeError) as error:  # sunpy's own are AttributeErrors.
        reason = " ".join(str(error).partition("See http")[0].split())
        raise ValueError(
            f"{path} is a sound FITS file, but its header does not place it on the Sun ({reason}). "
            "Complete the header with sunpy.map.make_fitswcs_header."
        ) from error


def _is_image(part: Any) -> bool:
    return bool(part.is_image) and len(part.shape) >= 2 and 0 not in part.shape


def _contents(parts: fits.HDUList) -> str:
    sizes = (" x ".join(map(str, part.shape[::-1])) if _is_image(part) else "no image" for part in parts)
    return "; ".join(
        f"{index} {part.name} ({size})" for index, (part, size) in enumerate(zip(parts, sizes, strict=True))
    )


def _chosen(path: Path, parts: fits.HDUList, choice: int | str) -> int:
    for index, part in enumerate(parts):
        if str(choice).upper() in (str(index), part.name.upper()) and _is_image(part):
            return index
    raise ValueError(f"{path} has no image in HDU {choice}. It holds: {_contents(parts)}. {CHOOSE}")


def _solar_images(path: Path, parts: fits.HDUList, size: int) -> list[int]:
    if "WTMMVERS" in parts[0].header:
        raise ValueError(f"{path} is a result of sunpy_wtmm, not an image. Open it with LoopSet.read.")
    images = [index for index, part in enumerate(parts) if _is_image(part)]
    if not images:
        last = parts.fileinfo(len(parts) - 1)
        if last["datLoc"] + last["datSpan"] != size:
            raise corrupt(path, "it ends before any image")
        raise ValueError(f"{path} holds no image, only: {_contents(parts)}. Check that it is the right file.")
    proper = [index for index in images if not _AUXILIARY.match(parts[index].name.upper())] or images
    # A part that only inherits coordinates comes after one that has its own.
    return [index for index in proper if _has_solar_axes(parts[index].header)] or proper[:1]


def _has_solar_axes(header: fits.Header) -> bool:
    has_scale = "CDELT1" in header or "CD1_1" in header
    return has_scale and not str(header.get("CTYPE1")).startswith(("RA", "GLON", "ELON", "WAVE", "PIX"))


def _whole_header(parts: fits.HDUList, index: int) -> dict[str, Any]:
    """Complete an extension's keywords from the primary header, unless that describes an image of another size."""
    part, primary = parts[index], parts[0]
    inherited = {}
    if index and (not _is_image(primary) or primary.shape[-2:] == part.shape[-2:]):
        inherited = {name: value for name, value in _keywords(primary).items() if not _STORAGE.fullmatch(name)}
    if _has_solar_axes(part.header):
        inherited = {name: value for name, value in inherited.items() if not _SCALE.match(name)}
    return inherited | _keywords(part)


def _keywords(part: Any) -> dict[str, Any]:
    """Give a header as sunpy has it from a file, without the cards that cannot be understood."""
    keywords: dict[str, Any] = {}
    for card in part.header.cards:
        with suppress(fits.VerifyError):
            if card.keyword in ("COMMENT", "HISTORY"):
                keywords[card.keyword] = f"{keywords.get(card.keyword, '')}\n{card.value}".strip()
            elif card.keyword and not isinstance(card.value, fits.Undefined):
                keywords.setdefault(card.keyword, card.value)
    return keywords


def _plane(path: Path, part: Any) -> Any:
    """Read the data, which may have further axes only if those are one pixel long."""
    if max(part.shape[:-2], default=1) > 1:
        raise ValueError(
            f"{path} holds a cube of {' x '.join(map(str, part.shape[::-1]))} pixels, not one image. Save each plane "
            "as a FITS file with its own date or, in Python, pass sunpy.map.Map(cube[k], header) for each."
        )
    try:
        return part.data.reshape(part.shape[-2:])
    except MemoryError:
        raise
    except Exception as error:  # Each kind of compression fails in its own way.
        raise corrupt(path, error) from error
