"""Images whose curves are known exactly."""

import astropy.units as u
import numpy as np
import sunpy.map
from astropy.coordinates import SkyCoord
from scipy.spatial import cKDTree
from sunpy.coordinates import Helioprojective

import sunpy_wtmm as wtmm
from sunpy_wtmm._tracer.search.candidates import Candidate
from sunpy_wtmm._tracer.search.tubes import ERROR, ROWS

SHAPE = (200, 224)
Y, X = np.indices(SHAPE)
PIXEL = 0.6 * u.arcsec
FWHM = 2.3548


def arc(x, y, radius, first=10, last=170):
    angle = np.radians(np.linspace(first, last, 1500))
    return np.column_stack([x + radius * np.cos(angle), y + radius * np.sin(angle)])


def line(start, stop):
    return np.linspace(start, stop, 1500)


ARCS = [arc(110, 100, 80), arc(115, 20, 55)]


def tubes(curves, sigma=2.0, peak=120.0):
    image = np.zeros(SHAPE)
    for curve in curves:
        distance, nearest = cKDTree(curve).query(np.stack([X, Y], axis=-1), distance_upper_bound=6 * sigma)
        image += np.append(np.broadcast_to(peak, len(curve)), 0)[nearest] * np.exp(-0.5 * (distance / sigma) ** 2)
    return image


def as_map(data, centre=(-150, 250), time="2014-03-01T12:00", pixel=PIXEL, **header):
    where = SkyCoord(*centre, unit=u.arcsec, frame=Helioprojective(observer="earth", obstime=time))
    meta = sunpy.map.make_fitswcs_header(data.shape, where, scale=[1, 1] * pixel / u.pix, **{"unit": u.DN, **header})
    return sunpy.map.Map(data, meta)


def noisy_map(signal, seed=0, **where):
    return as_map(np.random.default_rng(seed).poisson(150 + signal).astype(float), **where)


def with_data(smap, data, **extra):
    return sunpy.map.Map(data, smap.meta, **extra)


def as_loops(curves, smap):
    return wtmm.LoopSet.from_coords([smap.wcs.pixel_to_world(*np.transpose(curve)) for curve in curves], smap)


def pixels(loops):
    return [np.column_stack([loops.samples(i)[name].value for name in "xy"]) for i in range(len(loops))]


def finds(loops, curves, smap, offset=0.3):
    score = wtmm.compare_loops(loops, as_loops(curves, smap))
    return len(loops) == len(curves) and score.whole_loop_f1 > 0.9 and score.offset < offset * PIXEL


def assert_finds(loops, curves, smap, offset=0.3):
    assert finds(loops, curves, smap, offset), (len(loops), wtmm.compare_loops(loops, as_loops(curves, smap)))


def assert_same_tables(a, b):
    assert a.colnames == b.colnames
    for name in a.colnames:
        assert getattr(a[name], "unit", None) == getattr(b[name], "unit", None)
        if a[name].dtype.kind == "U":
            assert list(a[name]) == list(b[name])
            continue
        np.testing.assert_allclose(np.asarray(a[name], float), np.asarray(b[name], float), rtol=1e-9, atol=1e-7)


def piece(curve, score=1.0, error=0.0):
    """Make a tracer's candidate along a curve. Until its last fit, only what was inferred has an error."""
    tube = np.vstack([curve.T, np.ones((ROWS - 2, len(curve)))])
    tube[ERROR] = error
    return Candidate(tube, 0, 1.0, score)
