"""What a file is, judged by its first bytes and not by its name."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from pathlib import Path
from typing import Any

FITS, JPEG2000, ASDF = "FITS", "JPEG 2000", "ASDF"
# Enough to reach the mark of a tar archive.
SNIFFED_BYTES = 300
_IMAGES = {FITS: rb"SIMPLE *=|XTENSION=", JPEG2000: rb"\0\0\0\x0cjP", ASDF: rb"#ASDF"}
_PACKINGS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}

_USE_ORIGINAL = "Use the FITS or JPEG 2000 file that it was made from."
_MAKE_MAP = "In Python, load the array and pass sunpy.map.Map(data, header)."
_OTHERS = {
    rb"\x89PNG": f"is a PNG picture, which has no solar coordinates. {_USE_ORIGINAL}",
    rb"\xff\xd8\xff": f"is a JPEG picture, which has no solar coordinates. {_USE_ORIGINAL}",
    rb"II\*\0|MM\0\*|GIF8|BM.{4}\0{4}|RIFF|%PDF|.{4}ftyp": f"is a picture or film, with no header. {_USE_ORIGINAL}",
    rb"\xff\x4f\xff\x51": f"is a bare JPEG 2000 stream, which has no solar header. {_USE_ORIGINAL}",
    rb"\x89HDF|CDF[\x01\x02]|\x93NUMPY|SR\0[\x04\x06]": f"holds HDF5, netCDF, NumPy or IDL data, not FITS. {_MAKE_MAP}",
    rb"\x1f\x9d|\x28\xb5\x2f\xfd|7z\xbc\xaf|.{257}ustar": "is an archive. Unpack its FITS files first.",
    rb"(?i)\s*<(!doctype|html|\?xml)": "is a web page, perhaps an archive's error message. Download the image again.",
    rb"version https://git-lfs": "is a Git LFS pointer. Fetch the image with 'git lfs pull'.",
    rb"# %ECSV": "is an ECSV table, not an image. Open a result with LoopSet.read.",
    rb"\Z": "is empty. Fetch it again.",
}


def corrupt(path: Path, reason: object) -> ValueError:
    """Say that a file of a known format is not whole."""
    return ValueError(f"{path} is truncated or corrupt ({' '.join(str(reason).split())[:200]}). Fetch it again.")


def identify(path: Path) -> tuple[str, Path | io.BytesIO]:
    """Name an image file's format, and give what to open: the path or, if the file is compressed, its content."""
    with path.open("rb") as file:
        beginning = file.read(SNIFFED_BYTES)
    content = _unpacked(path, beginning)
    beginning = beginning if content is None else content[:SNIFFED_BYTES]
    for name, mark in _IMAGES.items():
        if re.match(mark, beginning):
            if content is not None and name != FITS:
                raise ValueError(f"{path} is a compressed {name} file. Unpack it first.")
            return name, path if content is None else io.BytesIO(content)
    known = (cause for mark, cause in _OTHERS.items() if re.match(mark, beginning, re.DOTALL))
    raise ValueError(
        f"{path} {next(known, 'is not a FITS, JPEG 2000 or ASDF image. Check that it is the right file.')}"
    )


def _unpacked(path: Path, beginning: bytes) -> bytes | None:
    opener = next((function for mark, function in _PACKINGS.items() if beginning.startswith(mark)), None)
    try:
        if opener is None:
            return _only_member(path) if beginning.startswith(b"PK\x03\x04") else None
        with opener(path) as file:
            return file.read()
    except (EOFError, OSError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        raise corrupt(path, error) from error


def _only_member(path: Path) -> bytes:
    with zipfile.ZipFile(path) as archive:
        names = [name for name in archive.namelist() if not name.endswith("/") and not name.startswith("__MACOSX")]
        if len(names) != 1:
            raise ValueError(f"{path} is a zip archive of {len(names)} files. Unpack the FITS files first.")
        return archive.read(names[0])
