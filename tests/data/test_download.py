import hashlib
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from pathlib import Path

import astropy.units as u
import numpy as np
import pytest
from astropy.io import fits

from sunpy_wtmm import data
from sunpy_wtmm.data import _ar11158, _download, _trace


@pytest.fixture
def archive(tmp_path, monkeypatch):
    """Serve a stand-in for the image on loopback, with an empty cache. Give the served file."""
    served = tmp_path / "image.fits"
    header = {"DATE_OBS": "1998-05-19T22:21:43", "WAVE_LEN": "171", "SHT_MDUR": 2.0, "INSTRUME": "TRACE"}
    fits.writeto(served, np.ones((20, 20), "i2"), fits.Header(header))
    with HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path)) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        monkeypatch.setattr(_trace, "URL", f"http://127.0.0.1:{server.server_port}/image.fits")
        monkeypatch.setattr(_download, "GITHUB", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setattr(_trace, "SHA256", hashlib.sha256(served.read_bytes()).hexdigest())
        monkeypatch.setenv("SUNPY_DOWNLOADDIR", str(tmp_path / "cache"))
        monkeypatch.delenv("SUNPY_WTMM_DATA_DIR", raising=False)
        for proxy in ("HTTP_PROXY", "HTTPS_PROXY", "ALL_PROXY", "http_proxy", "https_proxy", "all_proxy"):
            monkeypatch.delenv(proxy, raising=False)
        yield served
        server.shutdown()


def test_downloads_once_and_only_if_allowed(archive):
    with pytest.raises(FileNotFoundError, match="not on this computer"):
        data.trace_map(download=False)
    data.trace_map()
    archive.unlink()
    assert data.trace_map().exposure_time == 2 * u.s


@pytest.mark.parametrize(("damage", "cause"), [(Path.unlink, "404"), (lambda path: path.write_text("x"), "SHA-256")])
def test_failed_download_says_where_to_put_the_file(archive, damage, cause):
    damage(archive)
    with pytest.raises(FileNotFoundError, match=rf"{cause}.*cache.sunpy_wtmm.trace_1998-05-19_171\.fits"):
        data.trace_map()
    assert not list(Path("cache", "sunpy_wtmm").iterdir())


def test_damaged_cache_is_noticed(archive):
    data.trace_map()
    Path("cache", "sunpy_wtmm", _trace.FILE_NAME).write_text("x")
    with pytest.raises(OSError, match="SHA-256 differs"):
        data.trace_map()


def test_real_header_is_complete(paper_region):
    assert paper_region.data.shape == (600, 800)
    assert (paper_region.wavelength, paper_region.unit) == (171 * u.AA, u.DN)
    assert u.allclose(paper_region.observer_coordinate.radius, 1.012 * u.AU, rtol=1e-3)


def test_file_in_the_data_folder_is_not_downloaded(archive, monkeypatch):
    archive.rename(_trace.FILE_NAME)
    monkeypatch.setenv("SUNPY_WTMM_DATA_DIR", str(archive.parent))
    assert data.trace_map().exposure_time == 2 * u.s
    assert not Path("cache").exists()


def test_file_from_a_repository_is_cached_in_its_subfolder(archive):
    served = Path("owner", "project", "raw", "abc", "an image.fits")
    served.parent.mkdir(parents=True)
    served.write_bytes(archive.read_bytes())
    url = _download.github_url("owner/project", "abc", "an image.fits")
    path = _download.fetch("region/image.fits", url, _trace.SHA256)
    assert path == archive.parent / "cache" / "sunpy_wtmm" / "region" / "image.fits"
    assert (path.read_bytes(), path.stat().st_mode) == (served.read_bytes(), served.stat().st_mode)


@pytest.mark.parametrize("channel", [304, "hmi", 171 * u.s, [171, 193], None, np.nan])
def test_unknown_channel_names_the_choices(channel):
    with pytest.raises(ValueError, match=r"94, 131.*magnetogram"):
        data.ar11158_map(channel, download=False)


def test_real_channels_of_ar11158(real):
    real("ar11158")
    for wavelength in _ar11158.AIA_FILES:
        assert data.ar11158_map(wavelength, download=False).wavelength == wavelength * u.AA
    assert data.ar11158_map(9.4 * u.nm, download=False).wavelength == 94 * u.AA
    assert data.ar11158_map("magnetogram", download=False).unit == u.G
