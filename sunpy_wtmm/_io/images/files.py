"""Opening one image file, with errors that name it and the true cause."""

import warnings
from pathlib import Path
from typing import Any

import sunpy.map
from sunpy.map import GenericMap

from ..._runtime.extras import import_extra
from .fits_files import read_fits
from .formats import ASDF, FITS, corrupt, identify

END_OF_STREAM = b"\xff\xd9"


def require_file(path: Path) -> None:
    """Refuse a folder, or a name that leads nowhere."""
    if not path.is_file():
        folder = f"{path} is a folder. Name the images in it, as in {path / '*.fits'}."
        raise FileNotFoundError(folder if path.is_dir() else f"There is no file {path}. Check the name.")


def read_map(path: Path, hdu: int | str | None = None) -> GenericMap:
    """Read a solar image, from the given part of a FITS file. Only the file system is consulted, never a URL."""
    require_file(path)
    kind, source = identify(path)
    if kind == FITS:
        return read_fits(path, source, hdu)
    if hdu not in (None, 0):
        raise ValueError(f"{path} is a {kind} file, which has no HDU {hdu}. Choose an HDU only for FITS.")
    return _read_asdf(path) if kind == ASDF else _read_jpeg2000(path)


def _read_asdf(path: Path) -> GenericMap:
    asdf = import_extra("asdf", "asdf", "An ASDF file")
    import_extra("asdf_astropy", "asdf", "An ASDF file")
    try:
        with path.open("rb") as file, asdf.open(file, lazy_load=False, memmap=False) as opened:
            maps = [value for value in opened.tree.values() if isinstance(value, GenericMap)]
    except MemoryError:
        raise
    except Exception as error:  # YAML, the schemas and the blocks each fail in their own way.
        raise corrupt(path, error) from error
    if len(maps) != 1:
        raise ValueError(f"{path} holds {len(maps)} sunpy Maps. Save the one that you want with its method save.")
    return maps[0]


def _read_jpeg2000(path: Path) -> GenericMap:
    with warnings.catch_warnings():
        # glymur warns of what the checks here make errors, and sunpy of cutting a colour image, which is undone here.
        warnings.simplefilter("ignore")
        picture = _whole_jpeg2000(path)
        if not any(box.box_id == "xml " for box in picture.box):
            raise ValueError(f"{path} is a JPEG 2000 picture without a solar header. Use Helioviewer's file, or FITS.")
        try:
            smap = sunpy.map.Map(path.absolute())
        except (AttributeError, ValueError, KeyError, TypeError) as error:
            raise ValueError(f"The header of {path} does not place it on the Sun ({error}). Use FITS.") from error
        except OSError as error:
            raise corrupt(path, error.__cause__ or error) from error
        is_whole = smap.data.shape == tuple(picture.shape[:2]) and len(picture.shape) == 2
        return smap if is_whole else sunpy.map.Map(_grey_values(path, picture)[::-1], smap.meta)


def _whole_jpeg2000(path: Path) -> Any:
    glymur = import_extra("glymur", "jpeg2000", "A JPEG 2000 image")
    if glymur.version.openjpeg_version.startswith("0"):
        raise ImportError(
            "A JPEG 2000 image needs the OpenJPEG library. Install it with: apt install libopenjp2-7, "
            "brew install openjpeg, or conda install openjpeg."
        )
    try:
        picture = glymur.Jp2k(path)
        [stream, *_] = (box for box in picture.box if box.box_id == "jp2c")
    except Exception as error:  # Each box fails in its own way.
        raise corrupt(path, error) from error
    # OpenJPEG may decode a cut file without complaint, as a blurred image.
    if END_OF_STREAM not in path.read_bytes()[stream.offset : stream.offset + stream.length][-16:]:
        raise corrupt(path, "the image has no end")
    return picture


def _grey_values(path: Path, picture: Any) -> Any:
    """Give the brightness that underlies a palette, or that three equal colours repeat."""
    picture.ignore_pclr_cmap_cdef = True
    values = picture[:]
    if values.ndim == 2:
        return values
    # A second or a fourth channel is opacity.
    if values.shape[2] > 2 and (values[..., :3] != values[..., :1]).any():
        raise ValueError(
            f"{path} is a colour picture, whose colours do not give the brightness. Use a grey one, or FITS."
        )
    return values[..., 0]
