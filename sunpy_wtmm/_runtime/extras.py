"""Importing optional dependencies."""

import importlib
from importlib.metadata import version
from types import ModuleType

from packaging.version import Version

# As in pyproject.toml. The package is not on an index, so a hint cannot just name its extra.
REQUIREMENTS = {
    "asdf": ["sunpy[asdf]", "asdf-astropy>=0.10"],
    "dask": ["dask[array,distributed]"],
    "jpeg2000": ["sunpy[jpeg2000]"],
    "plasma": ["demregpy>=0.6.2"],
}


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import a module, or say what to install if it is missing or too old."""
    quoted = " ".join(f'"{requirement}"' for requirement in REQUIREMENTS[extra])
    cure = f"Install it with: pip install {quoted} (this is the extra '{extra}' of sunpy_wtmm)."
    try:
        imported = importlib.import_module(module)
    except ImportError as error:
        raise ImportError(f"{purpose} needs the package {module}. {cure}") from error
    for name, _, least in (requirement.partition(">=") for requirement in REQUIREMENTS[extra]):
        if name.replace("-", "_") == module and Version(version(name)) < Version(least):
            raise ImportError(f"{purpose} needs {name} {least} or later, not {version(name)}. {cure}")
    return imported
