"""Files: the package's own format in FITS, ECSV and ASDF, plain tables, and other people's text tables."""

from .atomic import OVERWRITE_HINT, PathLike, atomic_path, check_target, remove_abandoned
from .results.containers import import_asdf
from .results.format import read_curves, result_path, write_curves
from .tables.writing import table_path, write_table

__all__ = [
    "OVERWRITE_HINT",
    "PathLike",
    "atomic_path",
    "check_target",
    "import_asdf",
    "read_curves",
    "remove_abandoned",
    "result_path",
    "table_path",
    "write_curves",
    "write_table",
]
