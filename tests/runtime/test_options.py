import astropy.units as u
import pytest
import sunpy.map

import sunpy_wtmm as wtmm


@pytest.mark.parametrize(
    ("message", "call"),
    [
        ("sensitivity must be a number between", lambda r: wtmm.detect_loops(r.map, sensitivity="high")),
        ("threshold must be", lambda r: wtmm.detect_edges(r.map, threshold="low")),
        ("central_fraction must be a number above 0", lambda r: wtmm.detect_edges(r.map, central_fraction=0)),
        ("min_score must be a number", lambda r: wtmm.match_loops(r.loops, r.loops, min_score=None)),
        ("track_loops", lambda r: wtmm.detect_loops(sunpy.map.MapSequence(r.map))),
        ("separation needs a unit", lambda r: wtmm.data.simulated_pair(25)),
        ("pixel_size needs a unit", lambda r: wtmm.data.simulated_region(pixel_size=1 * u.pix)),
        ("cadence must be", lambda r: wtmm.data.simulated_sequence(cadence=12)),
    ],
)
def test_a_mistaken_option_is_named(region, message, call):
    with pytest.raises((TypeError, ValueError), match=message):
        call(region)
