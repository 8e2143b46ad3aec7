"""Finding a public file on this computer, or fetching it once."""

import os
from pathlib import Path
from urllib.parse import quote

import sunpy

from .._io import atomic_path

FOLDER_VARIABLE = "SUNPY_WTMM_DATA_DIR"
GITHUB = "https://github.com"
# How long a server may stay silent; the whole download may take longer.
TIMEOUT_SECONDS = 60


def github_url(repository: str, commit: str, path: str) -> str:
    """Give the address of a file in one commit, in the form that also serves files kept in Git LFS."""
    return f"{GITHUB}/{repository}/raw/{commit}/{quote(path)}"


def fetch(name: str, url: str, sha256: str, *, download: bool = True) -> Path:
    """
    Give the path of a file whose checksum is right, and download it only if it is not on this computer.

    ``name``, such as ``"ar11158/hmi.fits"``, is looked for in the user's data folder, and then in the cache.
    """
    # It takes a tenth of a second, which users of the simulations need not spend.
    import pooch

    cached = _cache_folder() / name
    folder = os.environ.get(FOLDER_VARIABLE)
    places = [Path(folder).expanduser() / name, cached] if folder else [cached]
    for path in places:
        if path.is_file():
            if pooch.file_hash(str(path)) != sha256:
                raise OSError(
                    f"{path} is not the published file: its SHA-256 differs. Remove it, and fetch {url} again."
                )
            return path

    cure = f"Fetch {url} and save it as {cached}, or as {name} in a folder that {FOLDER_VARIABLE} points to."
    if not download:
        raise FileNotFoundError(f"{name} is not on this computer. {cure}")
    try:
        cached.parent.mkdir(parents=True, exist_ok=True)
        # pooch.retrieve would leave a file that only its owner can read, in a cache that a group may share.
        with atomic_path(cached, overwrite=True) as partial:
            pooch.HTTPDownloader(timeout=TIMEOUT_SECONDS)(url, str(partial), None)
            if pooch.file_hash(str(partial)) != sha256:
                raise OSError("what arrived is another file: its SHA-256 differs")
    except OSError as error:
        raise FileNotFoundError(f"{name} could not be downloaded ({error}). {cure}") from error
    return cached


def _cache_folder() -> Path:
    # sunpy's own function for this would create the folder, and fail where the home folder is read-only.
    downloads = os.environ.get("SUNPY_DOWNLOADDIR") or sunpy.config.get("downloads", "download_dir")
    return Path(downloads).expanduser() / "sunpy_wtmm"
