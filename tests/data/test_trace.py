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
from sunpy_wtmm.data import _trace


@pytest.fixture
def archive(tmp_path, monkeypatch):
    """Serve a stand-in for the image on loopback, with an empty cache. Give the served file."""
    served = tmp_path / "image.fits"
    header = {"DATE_OBS": "1998-05-19T22:21:43", "WAVE_LEN": "171", "SHT_MDUR": 2.0, "INSTRUME": "TRACE"}
    fits.writeto(served, np.ones((20, 20), "i2"), fits.Header(header))
    with HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path)) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        monkeypatch.setattr(_trace, "URL", f"http://127.0.0.1:{server.server_port}/image.fits")
        monkeypatch.setattr(_trace, "SHA256", hashlib.sha256(served.read_bytes()).hexdigest())
        monkeypatch.setenv("SUNPY_DOWNLOADDIR", str(tmp_path / "cache"))
        monkeypatch.delenv("SUNPY_WTMM_DATA_DIR", raising=False)
        for proxy in ("HTTP_PROXY", "HTTPS_PROXY", "http_proxy", "https_proxy"):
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
    assert not list(Path().glob("cache/**/*.fits"))


def test_damaged_cache_is_noticed(archive):
    data.trace_map()
    Path("cache", "sunpy_wtmm", _trace.FILE_NAME).write_text("x")
    with pytest.raises(OSError, match="SHA-256 differs"):
        data.trace_map()


def test_real_header_is_complete(paper_region):
    assert paper_region.data.shape == (600, 800)
    assert (paper_region.wavelength, paper_region.unit) == (171 * u.AA, u.DN)
    assert u.allclose(paper_region.observer_coordinate.radius, 1.012 * u.AU, rtol=1e-3)
