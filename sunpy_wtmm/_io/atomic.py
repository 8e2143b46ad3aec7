"""Writing a file so that it appears whole or not at all."""

import os
import secrets
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

PathLike = str | os.PathLike[str]
PARTIAL_PATTERN = ".sunpy_wtmm-{}.part"
OVERWRITE_HINT = "replace it with overwrite=True (the command's --overwrite)"
# No write takes this long, so an older temporary file belongs to a process that was killed.
ABANDONED_SECONDS = 600
ACCESS_LIST = "system.posix_acl_access"


def check_target(path: Path, overwrite: bool) -> None:
    """Refuse a path that cannot, or may not, be written."""
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder. Give the name of a file.")
    if not path.parent.is_dir():
        raise FileNotFoundError(f"The folder {path.parent} does not exist. Create it first.")
    if not os.access(path.resolve().parent, os.W_OK):
        raise PermissionError(f"You may not write in the folder {path.resolve().parent}. Choose another.")
    if path.exists() and not overwrite:
        raise FileExistsError(f"{path} exists. Choose another name, or {OVERWRITE_HINT}.")


@contextmanager
def atomic_path(path: Path, overwrite: bool) -> Iterator[Path]:
    """Yield a temporary path to write, which takes the place of ``path`` only if the block succeeds."""
    check_target(path, overwrite)
    path = path.resolve()
    partial = path.with_name(PARTIAL_PATTERN.format(secrets.token_hex(8)))
    try:
        yield partial
        with partial.open("rb+") as file:
            os.fsync(file.fileno())
        check_target(path, overwrite)
        if path.exists():
            _copy_permissions(path, partial)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def _copy_permissions(old: Path, new: Path) -> None:
    """Keep who may read a file, as far as this user and this file system allow."""
    status = old.stat()
    # Windows has no chown, and only Linux keeps access lists as attributes.
    for owner, group in ((-1, status.st_gid), (status.st_uid, -1)):
        with suppress(OSError, AttributeError):
            os.chown(new, owner, group)
    with suppress(OSError, AttributeError):
        os.setxattr(new, ACCESS_LIST, os.getxattr(old, ACCESS_LIST))
    with suppress(OSError):
        shutil.copymode(old, new)


def remove_abandoned(folder: Path) -> None:
    """Delete the hidden temporary files that killed processes left."""
    for partial in folder.glob(PARTIAL_PATTERN.format("*")):
        with suppress(OSError):
            if time.time() - partial.stat().st_mtime > ABANDONED_SECONDS:
                partial.unlink()
