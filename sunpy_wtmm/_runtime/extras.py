"""Importing optional dependencies."""

import importlib
from types import ModuleType


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import a module, or say what to install."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f'{purpose} needs the package {module}. Install it with: pip install "{_REQUIREMENTS[extra]}" '
            f"(this is the extra '{extra}' of sunpy_wtmm)."
        ) from error


_REQUIREMENTS = {"asdf": "sunpy[asdf]", "dask": "dask[distributed]", "jpeg2000": "sunpy[jpeg2000]"}
