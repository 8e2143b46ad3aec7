import csv
from pathlib import Path

import astropy.units as u
import numpy as np
import pytest
from astropy.table import QTable
from drawn import ARCS, as_loops, noisy_map, tubes

from sunpy_wtmm.cli import main


@pytest.fixture(autouse=True)
def _files(_scratch_folder, arcs):
    as_loops([curve[::10] for curve in ARCS], arcs).write("loops.fits")
    for name, peak in (("a.fits", 120), ("=1+1.fits", 60)):
        noisy_map(tubes(ARCS, peak=peak), exposure=2 * u.s).save(name)


@pytest.mark.parametrize("output", ["out.ecsv", "out.fits"])
def test_a_row_per_loop_and_image(output):
    options = ["--per-second", "--width", "2.8arcsec", "-o", output, "--plot", "out.png"]
    assert main(["measure", "loops.fits", "a.fits", "=1+1.fits", *options]) == 0
    table = QTable.read(output)
    assert list(table["image"]) == ["a.fits"] * 2 + ["=1+1.fits"] * 2
    assert list(table["loop"]) == [0, 1, 0, 1]
    assert u.allclose(table["brightness"], [60, 60, 30, 30] * u.DN / u.s, rtol=0.04)
    assert Path("out.png").exists()


def test_file_names_stay_text_in_a_spreadsheet():
    assert main(["measure", "loops.fits", "=1+1.fits", "-o", "out.csv"]) == 0
    rows = list(csv.DictReader(Path("out.csv").read_text().splitlines()))
    assert rows[0]["image"] == "'=1+1.fits"
    assert float(rows[0]["brightness [DN]"]) == pytest.approx(60, rel=0.05)


def test_a_bad_image_is_left_out_and_other_units_are_named(capsys):
    Path("bad.fits").write_text("no image")
    noisy_map(tubes(ARCS), unit=u.ph).save("photons.fits")
    assert main(["measure", "loops.fits", "a.fits", "bad.fits", "photons.fits", "-o", "out.ecsv"]) == 1
    assert "bad.fits" in capsys.readouterr().err
    table = QTable.read("out.ecsv")
    assert list(table["unit"]) == ["DN", "DN", "ph", "ph"]
    np.testing.assert_allclose(table["brightness"], 120, rtol=0.04)


@pytest.mark.filterwarnings("default::sunpy_wtmm.WTMMWarning")
def test_counts_of_unequal_exposures_get_a_warning(capsys):
    noisy_map(tubes(ARCS), exposure=1 * u.s).save("short.fits")
    assert main(["measure", "loops.fits", "a.fits", "short.fits"]) == 0
    assert "--per-second" in capsys.readouterr().err


def test_inputs_are_never_overwritten(capsys):
    assert main(["measure", "loops.fits", "a.fits", "-o", "loops.fits", "--overwrite"]) == 1
    assert "is an input" in capsys.readouterr().err
