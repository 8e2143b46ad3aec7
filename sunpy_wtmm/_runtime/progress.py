"""Telling someone who waits what is being done."""

import sys
from functools import cache
from typing import Any


def progress_bar(total: int | None, unit: str, progress: bool | None, label: str = "Working") -> Any:
    """Open a text bar that says what is being done. By default it shows in a terminal or a notebook."""
    from tqdm import tqdm

    return tqdm(desc=label, total=total, unit=unit, disable=not (_is_watched() if progress is None else progress))


@cache
def announce_compiling() -> None:
    """Explain the wait on first use, once."""
    if _is_watched():
        print("sunpy_wtmm is compiling for this machine. That takes up to half a minute, once.", file=sys.stderr)


def _is_watched() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
