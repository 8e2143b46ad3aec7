"""
The public files that networks may be fitted to, by names such as ``"aia_loops/00.fits"``.

A file is taken from the folder that ``SUNPY_WTMM_DATA_DIR`` names, or else downloaded once. Either way its checksum
must be right, so that everyone fits to the same data.
"""

import tomllib
from functools import cache
from pathlib import Path

from sunpy_wtmm.data import _ar11158, _trace
from sunpy_wtmm.data._download import fetch, github_url


def path_of(name: str) -> Path:
    """Give the place of one file on this computer."""
    if name not in sources():
        raise ValueError(f"{name} has no public source. Add one to training/registry.toml before fitting to it.")
    return fetch(name, *sources()[name])


def names_in(folder: str) -> list[str]:
    """List the files of a folder, such as ``"aia_loops"``, in order, without fetching them."""
    names = sorted(name for name in sources() if name.startswith(f"{folder}/"))
    if not names:
        folders = sorted({name.partition("/")[0] for name in sources() if "/" in name})
        raise ValueError(f"The registry has no folder {folder!r}. It has {', '.join(folders)}.")
    return names


def paths_in(folder: str) -> list[Path]:
    """Give the places of all files of a folder, in the order of their names."""
    return [path_of(name) for name in names_in(folder)]


@cache
def sources() -> dict[str, tuple[str, str]]:
    """Give each file's address and SHA-256."""
    known = {_trace.FILE_NAME: (_trace.URL, _trace.SHA256)}
    for channel in (*_ar11158.AIA_FILES, "magnetogram"):
        name, url, sha256 = _ar11158.source_of(channel)
        known[name] = url, sha256
    for source in tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))["source"]:
        for name, (path, sha256) in source["files"].items():
            known[name] = github_url(source["repository"], source["commit"], path), sha256
    return known
