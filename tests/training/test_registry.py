import pytest

from sunpy_wtmm.data import _download
from training import registry


def test_every_registered_file_has_its_checksum(real):
    # real() stops at a missing file, so that nothing is downloaded.
    for name in registry.sources():
        assert real(name) == registry.path_of(name)


def test_a_folder_is_listed_in_order():
    assert registry.names_in("aia_sequence") == [f"aia_sequence/{frame:02}.fits" for frame in range(26)]


def test_a_changed_file_is_refused(tmp_path, monkeypatch):
    monkeypatch.setenv(_download.FOLDER_VARIABLE, str(tmp_path))
    (tmp_path / "aia_loops").mkdir()
    (tmp_path / "aia_loops/00.fits").write_bytes(b"another image")
    with pytest.raises(OSError, match="SHA-256 differs"):
        registry.path_of("aia_loops/00.fits")


def test_nothing_is_fitted_to_files_without_a_source():
    with pytest.raises(ValueError, match="no public source"):
        registry.path_of("fibrils/image.fits")
    with pytest.raises(ValueError, match="It has aia_loops, aia_quiet"):
        registry.paths_in("aia_12s")
