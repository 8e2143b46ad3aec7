"""Collecting the warnings of one thread, while other threads collect theirs."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

_lock = threading.Lock()
_notes_by_thread: dict[int, list[str]] = {}
# Python's warning filters belong to the whole process, so the first thread changes them and the last restores them.
_restore = ExitStack()


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Yield a list that gathers the first line of each different warning to users, which is then not shown."""
    with _lock:
        if not _notes_by_thread:
            _restore.enter_context(warnings.catch_warnings())
            warnings.simplefilter("always")
            warnings.showwarning = _note
        notes = _notes_by_thread[threading.get_ident()] = []
    try:
        yield notes
    finally:
        with _lock:
            del _notes_by_thread[threading.get_ident()]
            if not _notes_by_thread:
                _restore.close()


def _note(message: Any, category: type[Warning], *where: Any, **more: Any) -> None:
    notes, line = _notes_by_thread.get(threading.get_ident(), []), str(message).partition("\n")[0]
    if issubclass(category, UserWarning) and line not in notes:
        notes.append(line)
