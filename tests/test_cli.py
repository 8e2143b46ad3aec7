import sys
from pathlib import Path

import pytest
from astropy.io import fits
from drawn import noisy_map

import sunpy_wtmm as wtmm
from sunpy_wtmm.cli import main
from sunpy_wtmm.data import _download


def run(line):
    return main(line.split())


def test_demo_without_data_says_so_and_keeps_earlier_pictures(monkeypatch, capsys, tmp_path):
    monkeypatch.delenv("SUNPY_WTMM_DATA_DIR", raising=False)
    monkeypatch.setattr(_download, "_cache_folder", lambda: tmp_path)
    Path("sunpy_wtmm_demo.png").write_text("mine")
    assert run("demo") == 0
    assert "simulated" in capsys.readouterr().out
    assert Path("sunpy_wtmm_demo_2.png").read_bytes().startswith(b"\x89PNG")


def test_demo_on_trace(trace, capsys):
    assert run("demo --plot demo.png") == 0
    assert "Using the TRACE" in capsys.readouterr().out


def test_detect_axes_and_edges(arcs):
    arcs.save("a.fits")
    assert run("detect a.fits --min-length 110arcsec --plot a.png") == 0
    assert len(wtmm.LoopSet.read("a.loops.fits")) == 1
    assert Path("a.png").exists()
    assert run("detect a.fits --edges --scale 12 -o e.ecsv") == 0
    assert wtmm.LoopSet.read("e.ecsv").settings["scale"] == "12.0 pix"


def test_many_files_with_one_corrupt(arcs, capsys):
    arcs.save("a.fits")
    Path("b.fits").write_text("x")
    assert run("detect *.fits --output-dir out --workers 1") == 1
    output = capsys.readouterr()
    assert "1 done, 0 skipped, 1 failed" in output.out
    assert "b.fits" in output.err


def test_stereo_and_track(pair, sequence):
    for name, view in zip("abcd", [*pair, *sequence[:2]], strict=True):
        view.map.save(f"{name}.fits")
    assert run("stereo a.fits b.fits --plot s.png") == run("track c.fits d.fits --plot t.png") == 0
    assert len(wtmm.LoopSet3D.read("a.loops3d.fits")) > 5
    assert len(wtmm.TrackSet.read("c.tracks.fits")) > 5


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("detect nothing.fits", "no file nothing.fits"),
        ("detect a.fits a.fits", "--output-dir"),
        ("detect a.fits -o a.fits --overwrite", "is an input"),
        ("detect a.fits -o taken.fits", "--overwrite"),
        ("detect a.fits -o x/a.fits", "does not exist"),
        ("detect a.fits --plot a.doc", ".png"),
        ("detect a.fits --scale 9", "needs --edges"),
        ("detect a.fits --min-length 3km", "pixels or angle"),
        ("stereo a.fits a.fits", "same observer"),
        ("track a.fits a.fits", "same time"),
    ],
)
def test_mistakes_get_one_line_and_write_nothing(arcs, capsys, line, message):
    arcs.save("a.fits")
    Path("taken.fits").touch()
    assert run(line) == 1
    [error] = capsys.readouterr().err.splitlines()
    assert message in error
    assert len(list(Path().iterdir())) == 2


def test_missing_jpeg2000_support_says_what_to_install(monkeypatch, capsys):
    Path("a.jp2").write_bytes(b"\0\0\0\x0cjP  \r\n\x87\n")
    monkeypatch.setattr("glymur.version.openjpeg_version", "0.0.0")
    assert run("detect a.jp2") == 1
    monkeypatch.setitem(sys.modules, "glymur", None)
    assert run("detect a.jp2") == 1
    errors = capsys.readouterr().err
    assert "libopenjp2" in errors
    assert "sunpy[jpeg2000]" in errors


def test_hdu_reaches_single_files_and_archives(arcs, capsys):
    parts = [fits.PrimaryHDU(arcs.data, arcs.fits_header), fits.ImageHDU(noisy_map(0 * arcs.data).data, name="NOISE")]
    fits.HDUList(parts).writeto("a.fits")
    assert run("detect a.fits") == run("detect a.fits --hdu noise --output-dir out --workers 1") == 0
    assert [len(wtmm.LoopSet.read(path)) for path in ("a.loops.fits", "out/a.loops.fits")] == [2, 0]
    assert run("stereo a.fits a.fits --hdu 2") == 1
    assert "no image in HDU 2" in capsys.readouterr().err
