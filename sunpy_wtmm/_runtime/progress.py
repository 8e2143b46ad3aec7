"""Progress bars."""

import sys
from typing import Any


def progress_bar(total: int | None, unit: str, progress: bool | None, label: str = "Working") -> Any:
    """Open a text bar that says what is being done. By default it shows in a terminal or a notebook."""
    from tqdm import tqdm

    if progress is None:
        progress = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    return tqdm(desc=label, total=total, unit=unit, disable=not progress)
