"""Opening one image file, with errors that name it."""

import warnings
from pathlib import Path

import sunpy.map
from sunpy.map import GenericMap

from .._runtime.extras import import_extra

JPEG2000_SUFFIXES = (".jp2", ".j2k", ".jpc", ".jpt")


def read_map(path: Path, hdu: int | str | None = None) -> GenericMap:
    """Read a file that holds a single solar image. Only the file system is consulted, never a URL."""
    if not path.is_file():
        folder = f"{path} is a folder. Name the images in it, as in {path / '*.fits'}."
        raise FileNotFoundError(folder if path.is_dir() else f"There is no file {path}. Check the name.")
    if path.suffix.lower() in JPEG2000_SUFFIXES:
        _require_openjpeg()
    elif path.suffix.lower() == ".asdf":
        import_extra("asdf", "asdf", "An ASDF file")
    try:
        with warnings.catch_warnings():
            # If the data are cut short, an error follows these.
            warnings.filterwarnings("ignore", "File may have been truncated|Error when reading HDU")
            # Many AIA files keep the keyword after their conversion to floats.
            warnings.filterwarnings("ignore", "Invalid 'BLANK' keyword")
            chosen = {} if hdu is None else {"hdus": hdu}
            found = sunpy.map.Map(path, **({"memmap": False, **chosen} if ".f" in path.name.lower() else {}))
    except MemoryError:
        raise
    except Exception as error:  # Each reader fails in its own ways on a damaged file.
        reason = " ".join(str(error.__cause__ or error).split())[:200]
        raise ValueError(f"{path} is truncated, corrupt or not a solar image ({reason}). Fetch it again.") from error
    if not isinstance(found, GenericMap):
        raise ValueError(f"{path} holds {len(found)} images. Save the one that you want in a file of its own.")
    return found


def _require_openjpeg() -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        glymur = import_extra("glymur", "jpeg2000", "A JPEG 2000 image")
    if glymur.version.openjpeg_version.startswith("0"):
        raise ImportError(
            "A JPEG 2000 image needs the OpenJPEG library. Install it with: apt install libopenjp2-7, "
            "brew install openjpeg, or conda install openjpeg."
        )
