"""Which image, options and method made a result of a batch run, and so what it is called and whether it holds."""

import hashlib
import os
from pathlib import Path
from typing import Any, NamedTuple

from ..atomic import OVERWRITE_HINT, PathLike
from .format import read_curves

COMPRESSION_SUFFIXES = (".gz", ".bz2", ".xz", ".fz", ".zip")
DIGEST_LENGTH = 8
# Raise a number when the same image and options would give another result. Release 0.2 and earlier stamped none.
METHOD_VERSIONS = {"loops": 8, "edges": 1}

Stamp = dict[str, Any]


class Earlier(NamedTuple):
    """What an earlier run left."""

    stamp: Stamp
    loops: int

    def is_current(self, stamp: Stamp) -> bool:
        """Tell whether a new run would give the same."""
        return all(self.stamp.get(key) == stamp[key] for key in ("sha256", "request", "method_version"))

    def belongs_to(self, stamp: Stamp) -> bool:
        """Recognise the same file, changed or not, or the same content after a move."""
        then = Path(self.stamp["path"])
        return then.samefile(stamp["path"]) if os.access(then, os.F_OK) else self.stamp.get("sha256") == stamp["sha256"]


def image_stem(path: Path) -> str:
    """Give a file's name without its suffix, nor that of its compression."""
    return (Path(path.stem) if path.suffix.lower() in COMPRESSION_SUFFIXES else path).stem


def stamp_of(image: Path, method: str, request: dict[str, str]) -> Stamp:
    """Describe a run on an image."""
    with image.open("rb") as file:
        content, status = hashlib.file_digest(file, "sha256").hexdigest(), os.fstat(file.fileno())
    described = {"path": str(image), "bytes": status.st_size, "modified": status.st_mtime, "sha256": content}
    return {**described, "request": request, "method_version": METHOD_VERSIONS[method]}


def place_result(plain: Path, stamp: Stamp, *, is_contested: bool, overwrite: bool) -> tuple[Path, Earlier | None]:
    """
    Decide the name of an image's result, and give the image's earlier result of that name, if any.

    An image keeps the name that it has. Otherwise it gets the ``plain`` one, unless another image has that or, as
    ``is_contested`` says, may want it. Then a digest of its path is added.
    """
    unique = unique_name(plain, stamp["path"])
    found = {name: _earlier(name) for name in (plain, unique)}
    for name, earlier in found.items():
        if earlier is not None and earlier.belongs_to(stamp):
            return name, earlier
    name = unique if is_contested or found[plain] is not None else plain
    if name.exists() and not overwrite:
        raise FileExistsError(
            f"{name} is in the way, and is not a finished result of a run like this. Remove it, or {OVERWRITE_HINT}."
        )
    return name, None


def unique_name(plain: Path, image: PathLike) -> Path:
    """Add a digest of an image's path to the name of its result."""
    stem, method, suffix = plain.name.rsplit(".", 2)
    digest = hashlib.sha256(os.fsencode(image)).hexdigest()[:DIGEST_LENGTH]
    return plain.with_name(f"{stem}-{digest}.{method}.{suffix}")


def _earlier(path: Path) -> Earlier | None:
    try:
        curves, metadata = read_curves(path, "LoopSet")
        stamp = metadata["settings"]["source"]
        return Earlier({**stamp, "path": stamp["path"]}, len(curves))
    except (FileNotFoundError, IsADirectoryError, ValueError, KeyError, TypeError):
        return None
