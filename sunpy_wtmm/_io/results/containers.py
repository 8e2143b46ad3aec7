"""One table and one dictionary of plain values, in each of three kinds of file."""

import json
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import astropy.units as u
import numpy as np
from astropy.io import fits
from astropy.table import Table

from ..._runtime.extras import import_extra
from ..columns import text_as_bytes, write_ecsv
from ..text import decode_text

KEY = "sunpy_wtmm"
FITS_BLOCK = 2880

Metadata = dict[str, Any]


class Container(NamedTuple):
    """How such a file begins, and how to write and read it. ``read`` gives None for another program's file."""

    name: str
    magic: str
    write: Callable[[Path, Table, Metadata], None]
    read: Callable[[Path], tuple[Table, Metadata] | None]


def _write_fits(path: Path, table: Table, metadata: Metadata) -> None:
    primary = fits.PrimaryHDU()
    primary.header["WTMMVERS"] = (metadata["format_version"], "sunpy_wtmm format version")
    units = {column.name: column.unit for column in table.itercols() if column.unit is not None}
    points = fits.table_to_hdu(Table(text_as_bytes(table).as_array()))
    points.name = "POINTS"
    for name, unit in units.items():
        points.columns[name].unit = _fits_unit(unit)
    # As bytes of JSON, any text survives; a header would take only short ASCII strings.
    text = fits.ImageHDU(np.frombuffer(json.dumps(metadata).encode(), np.uint8), name="METADATA")
    fits.HDUList([primary, points, text]).writeto(path)


def _fits_unit(unit: u.UnitBase) -> str | None:
    """Spell a unit for FITS, which has none for DN. The metadata always hold the exact one."""
    try:
        return unit.to_string("fits")
    except ValueError:
        return None


def _read_fits(path: Path) -> tuple[Table, Metadata] | None:
    with path.open("rb") as file, warnings.catch_warnings():
        # astropy only warns of a cut file; the checks below make that an error.
        warnings.simplefilter("ignore")
        with fits.open(file, memmap=False) as hdus:
            version = hdus[0].header.get("WTMMVERS")
            if version is None:
                return None
            if "METADATA" not in hdus or path.stat().st_size % FITS_BLOCK:
                return Table(), {"format_version": version}
            return Table.read(hdus["POINTS"], mask_invalid=False), json.loads(hdus["METADATA"].data.tobytes())


def _write_ecsv(path: Path, table: Table, metadata: Metadata) -> None:
    write_ecsv(path, Table(table, meta={KEY: metadata}, copy=False))


def _read_ecsv(path: Path) -> tuple[Table, Metadata] | None:
    table = Table.read(decode_text(path.read_bytes()).split("\n"), format="ascii.ecsv")
    return (table, table.meta[KEY]) if KEY in table.meta else None


def import_asdf() -> Any:
    """Import ASDF with its support for tables, or say what to install."""
    import_extra("asdf_astropy", "asdf", "An ASDF file")
    return import_extra("asdf", "asdf", "An ASDF file")


def _write_asdf(path: Path, table: Table, metadata: Metadata) -> None:
    # astropy's Table.read looks under "data".
    import_asdf().AsdfFile({"data": table, KEY: metadata}).write_to(path)


def _read_asdf(path: Path) -> tuple[Table, Metadata] | None:
    options = {"lazy_load": False, "memmap": False, "ignore_missing_extensions": True}
    with path.open("rb") as file, import_asdf().open(file, **options) as opened:
        return (opened["data"], dict(opened[KEY])) if KEY in opened.tree else None


_FITS = Container("FITS", "SIMPLE", _write_fits, _read_fits)
CONTAINERS = {
    ".fits": _FITS,
    ".fit": _FITS,
    ".fts": _FITS,
    ".ecsv": Container("ECSV", "# %ECSV", _write_ecsv, _read_ecsv),
    ".asdf": Container("ASDF", "#ASDF", _write_asdf, _read_asdf),
}
