"""Progress bars."""

import sys
from typing import Any


def progress_bar(total: int | None, unit: str, progress: bool | None) -> Any:
    """Open a text bar. By default it shows where a person is watching: in a terminal or a notebook."""
    from tqdm import tqdm

    if progress is None:
        progress = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    return tqdm(total=total, unit=unit, disable=not progress)
