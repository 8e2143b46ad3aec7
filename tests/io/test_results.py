import sys
from pathlib import Path

import astropy.units as u
import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table
from drawn import assert_same_tables

import sunpy_wtmm as wtmm
from sunpy_wtmm._curves import Curves
from sunpy_wtmm._io.results import format as results
from sunpy_wtmm._runtime import extras

SAMPLES = Path(__file__).parents[1] / "formats"


@pytest.fixture(params=["fits", "ecsv", "asdf"])
def path(request):
    return Path(f"bögen 1.{request.param}")


def assert_same_sets(a, b):
    assert a.settings == b.settings
    assert_same_tables(a.summary, b.summary)
    for index in range(len(a))[-1:]:
        assert_same_tables(a.samples(index), b.samples(index))
        assert a[index].obstime == b[index].obstime
        assert u.allclose(a[index].cartesian.xyz, b[index].cartesian.xyz, rtol=1e-10)


@pytest.mark.parametrize("count", [0, 1, 5000])
def test_round_trip_of_edges(arcs, path, count):
    edges = wtmm.detect_edges(arcs.rotate(10 * u.deg), threshold=0, min_length=0 * u.pix)
    edges = edges[-1 - np.arange(count) % 20]
    edges.write(path)
    back = wtmm.LoopSet.read(path)
    assert_same_sets(back, edges)
    assert back.to_labels().wcs.to_header() == edges.to_labels().wcs.to_header()


def test_round_trip_of_axes_and_plain_astropy(arc_loops, path):
    arc_loops.write(path)
    back = wtmm.LoopSet.read(path)
    assert_same_sets(back, arc_loops)
    assert u.allclose(back[0].observer.cartesian.xyz, arc_loops[0].observer.cartesian.xyz, atol=1 * u.m)
    table = Table.read(path)
    assert u.allclose(table["Tx"][table["loop"] == 1].quantity, arc_loops[1].Tx)


@pytest.mark.parametrize("count", [0, 3])
def test_round_trip_in_3d_and_of_tracks(pair, tracks, path, count):
    loops = wtmm.reconstruct_loops(pair[0].loops, pair[1].loops)[:count]
    loops.write(path)
    assert_same_sets(wtmm.LoopSet3D.read(path), loops)
    tracks[:count].write(path, overwrite=True)
    back = wtmm.TrackSet.read(path)
    assert_same_tables(back.summary, tracks[:count].summary)
    assert_same_sets(back.loops_in(5), tracks[:count].loops_in(5))
    with pytest.raises(ValueError, match=r"Open it with TrackSet\.read"):
        wtmm.LoopSet.read(path)


def test_users_text_stays_text(arcs, path):
    name = "=1e3 'é' & #: null.txt".replace(":", ";")
    Path(name).write_text("1 2 3\n1 4 5\n")
    wtmm.read_tracings(name, arcs).write(path)
    assert wtmm.LoopSet.read(path).settings["source"] == name


@pytest.mark.parametrize("count", [0, 1, 2])
@pytest.mark.parametrize("reasons", [["", ""], ["", 'zu kurz, "größer" #1'], ["nan", "1"]])
def test_text_nan_and_new_columns_round_trip(path, reasons, count):
    per_point = {"x": np.arange(3.0), "background_error": [1, np.nan, np.inf] * u.DN / u.s, "ratio": [1, 2, 3] * u.one}
    per_curve = {"reason": np.array(reasons), "sure": np.array([True, False]), "tilt": [np.nan, 2] * u.deg}
    curves = Curves(np.array([0, 1, 3]), per_point, per_curve).take(np.arange(count))
    results.write_curves(path, "Any", curves, {}, {}, overwrite=False)
    back, _ = results.read_curves(path, "Any")
    for found, written in ((back.per_point, curves.per_point), (back.per_curve, curves.per_curve)):
        assert list(found) == list(written)
        for name, column in written.items():
            assert found[name].dtype.kind == column.dtype.kind
            assert getattr(found[name], "unit", None) == getattr(column, "unit", None)
            np.testing.assert_array_equal(found[name], column)


def test_truncated_anywhere(arc_loops, path):
    arc_loops.write(path)
    whole = path.read_bytes()
    # What follows an ASDF file's last block is only an index.
    end = whole.find(b"#ASDF BLOCK INDEX") if path.suffix == ".asdf" else len(whole)
    for size in [0, 3, 2880, *np.linspace(100, end - 2, 25).astype(int)]:
        path.write_bytes(whole[:size])
        with pytest.raises(ValueError, match="truncated"):
            wtmm.LoopSet.read(path)


def test_foreign_and_newer_files(arc_loops, path, monkeypatch):
    Table({"x": [1.0]}).write(path)
    Path("words.fits").write_text("no table at all")
    for foreign in (path, "words.fits"):
        with pytest.raises(ValueError, match="not written by sunpy_wtmm"):
            wtmm.LoopSet.read(foreign)
    with monkeypatch.context() as patch:
        patch.setattr(results, "_version_needed", lambda curves: 3)
        arc_loops.write(path, overwrite=True)
    with pytest.raises(ValueError, match="version 3, newer"):
        wtmm.LoopSet.read(path)


def test_ecsv_saved_again_on_windows(arc_loops):
    arc_loops.write("a.ecsv")
    Path("b.ecsv").write_bytes(Path("a.ecsv").read_text().rstrip().replace("\n", "\r\n").encode("utf-16"))
    assert_same_sets(wtmm.LoopSet.read("b.ecsv"), arc_loops)


@pytest.mark.parametrize("failure", [OSError(28, "No space left on device"), KeyboardInterrupt()])
def test_a_failed_write_loses_nothing(arc_loops, monkeypatch, failure):
    def half_write(self, path):
        path.write_bytes(b"SIMPLE")
        raise failure

    arc_loops.write("a.fits")
    with pytest.raises(FileExistsError, match="overwrite"):
        arc_loops[:1].write("a.fits")
    monkeypatch.setattr(fits.HDUList, "writeto", half_write)
    with pytest.raises(type(failure)):
        arc_loops[:1].write("a.fits", overwrite=True)
    assert list(Path().iterdir()) == [Path("a.fits")]
    assert len(wtmm.LoopSet.read("a.fits")) == 2


def test_unknown_suffix_and_missing_extra(arc_loops, monkeypatch):
    with pytest.raises(ValueError, match=r"\.fits, \.ecsv or \.asdf"):
        arc_loops.write("a.csv")
    monkeypatch.setitem(sys.modules, "asdf", None)
    with pytest.raises(ImportError, match="pip install"):
        arc_loops.write("a.asdf")


@pytest.mark.parametrize("sample", ["v1/LoopSet", "v1/LoopSet3D", "v1/TrackSet", "v1/LoopSet.measured", "v2/LoopSet3D"])
def test_files_of_every_format_version_open_whole_and_keep_their_version(path, sample):
    kind, file = Path(sample).stem, SAMPLES / f"{sample}{path.suffix}"
    result = getattr(wtmm, kind).read(file)
    expected = Table.read(SAMPLES / f"{sample}.summary.csv")
    assert [name for name in result.summary.colnames if name in expected.colnames] == expected.colnames
    for name in expected.colnames:
        if expected[name].dtype.kind == "U":
            assert list(result.summary[name]) == list(expected[name])
        else:
            np.testing.assert_allclose(np.asarray(result.summary[name]), expected[name], rtol=1e-7)
    result.write(path)
    (before, _), (after, metadata) = (results.read_curves(each, kind) for each in (file, path))
    assert sample.startswith(f"v{metadata['format_version']}/")
    for name, column in before.per_point.items():
        np.testing.assert_array_equal(after.per_point[name], column)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such modes")
@pytest.mark.parametrize("mode", [0o600, 0o664, 0o444])
def test_overwriting_keeps_permissions_and_links(arc_loops, mode):
    arc_loops.write("a.fits")
    Path("a.fits").chmod(mode)
    Path("link.fits").symlink_to("a.fits")
    arc_loops[:1].write("link.fits", overwrite=True)
    assert Path("a.fits").stat().st_mode & 0o777 == mode
    assert len(wtmm.LoopSet.read("a.fits")) == 1


def test_too_old_an_asdf_astropy_is_named_rather_than_the_file_blamed(monkeypatch):
    monkeypatch.setattr(extras, "version", lambda name: "0.9.0")
    with pytest.raises(ImportError, match=r'not 0\.9\.0.*"asdf-astropy>=0\.10"'):
        wtmm.LoopSet.read(SAMPLES / "v1" / "LoopSet.asdf")
