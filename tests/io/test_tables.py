import csv
from pathlib import Path

import astropy.units as u
import numpy as np
import pytest
from astropy.table import QTable
from astropy.time import Time

from sunpy_wtmm._io import write_table

NAMES = ["#1 bögen, 日.fits", "=1+1", "1e3", 'say "x".fits']


@pytest.fixture
def table():
    columns = {
        "image": NAMES,
        "brightness": [1, np.nan, -3, 4] * u.DN / u.s,
        "width": [1.5, 2, 3, 4] * u.arcsec,
        "significant": [True, False, True, True],
        "date": Time("2012-07-19") + np.arange(4) * u.s,
    }
    return QTable(columns, meta={"made from": "é" * 100})


@pytest.mark.parametrize("count", [0, 4])
@pytest.mark.parametrize("name", ["t.ecsv", "t.FITS"])
def test_astropy_reads_back_text_and_units(table, name, count):
    table = table[:count]
    write_table(table, name)
    back = QTable.read(name, **({"encoding": "utf-8"} if "ecsv" in name else {"mask_invalid": False}))
    assert list(back["image"]) == NAMES[:count]
    assert list(back["significant"]) == list(table["significant"])
    assert [str(date) for date in back["date"]][:1] in (["2012-07-19 00:00:00.000"], ["2012-07-19T00:00:00.000"], [])
    for column in ("brightness", "width"):
        assert u.allclose(back[column], table[column], equal_nan=True)


def test_csv_names_units_and_keeps_text_from_a_spreadsheet(table):
    write_table(table, "t.csv")
    assert Path("t.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    header, *rows = csv.reader(Path("t.csv").read_text("utf-8-sig").splitlines())
    assert header == ["image", "brightness [DN / s]", "width [arcsec]", "significant", "date"]
    assert [row[0] for row in rows] == [NAMES[0], "'=1+1", "'1e3", NAMES[3]]
    assert [row[1] for row in rows] == ["1.0", "", "-3.0", "4.0"]
    assert rows[1][3:] == ["False", "2012-07-19T00:00:01.000"]


@pytest.mark.parametrize("name", ["t.ecsv", "t.fits", "t.csv"])
def test_an_undecodable_file_name_is_spelled_out_and_nothing_is_replaced_unasked(name):
    table = QTable({"image": ["caf\udce9.fits"]})
    write_table(table, name)
    assert rb"caf\udce9.fits" in Path(name).read_bytes()
    with pytest.raises(FileExistsError, match="overwrite"):
        write_table(table, name)
    write_table(table[:0], name, overwrite=True)
    assert b"caf" not in Path(name).read_bytes()


def test_unknown_suffix(table):
    with pytest.raises(ValueError, match=r"\.ecsv, \.fits or \.csv"):
        write_table(table, "t.xlsx")
