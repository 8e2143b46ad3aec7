import astropy.units as u
import matplotlib.pyplot as plt
import numpy as np
import pytest
import scipy.io
import sunpy.map
from astropy.table import QTable, Table
from drawn import ARCS, FWHM, X, Y, as_loops, as_map, assert_same_tables, line, tubes, with_data
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

import sunpy_wtmm as wtmm
from sunpy_wtmm.measurement._plasma.response import Response
from sunpy_wtmm.measurement._plasma.temperature import Grid

# Made-up channels, each a Gaussian in log T, so that the light of a Gaussian spread has a closed form.
PEAKS, CHANNEL_SIGMA, HEIGHT = {131: 5.75, 171: 5.95, 193: 6.15, 211: 6.35}, 0.15, 1e-24
LOG_T = np.linspace(5.3, 7, 35)
CURVE, SIGMA, BLUR, DENSITY = ARCS[1][::10], 1.5, 1.0, 1e9
# The length of 0.6 arcsec at this place on the disk, on this day.
CM_PER_PIXEL = 4.292e7
PSF = FWHM * BLUR * u.pix
AIA = (94, 131, 171, 193, 211, 335)


def made_up(log_t, spread=0.0):
    width = np.hypot(CHANNEL_SIGMA, spread)
    return {
        key: HEIGHT * CHANNEL_SIGMA / width * np.exp(-0.5 * ((log_t - at) / width) ** 2) for key, at in PEAKS.items()
    }


RESPONSE = {"temperature": 10**LOG_T * u.K, **made_up(LOG_T)}


def observed(rates, sigma=SIGMA, density=DENSITY, seed=0, **header):
    """Give Maps of one tube, from the DN/s that 1 cm⁻⁵ of it gives in each channel, on one shared background."""
    rng, seen = np.random.default_rng(seed), np.hypot(sigma, BLUR)
    emission = density**2 * np.sqrt(2 * np.pi) * sigma**2 / seen * CM_PER_PIXEL
    background = 40 + 20 * ndimage.gaussian_filter(rng.normal(size=X.shape), 3)
    maps = []
    for seconds, (wavelength, rate) in enumerate(rates.items(), 2):
        counts = rng.poisson(seconds * (background + tubes([CURVE], seen, emission * rate))).astype(float)
        maps.append(as_map(counts, wavelength=wavelength * u.AA, exposure=seconds * u.s, **header))
    return maps


def measured(maps, curves=(CURVE,), **options):
    return wtmm.measure_plasma(maps, as_loops(curves, maps[0]), **{"response": RESPONSE, "psf": PSF, **options})


@pytest.fixture(scope="module")
def maps():
    return observed(made_up(6.05, 0.05))


@pytest.fixture(scope="module")
def plasma(maps):
    return measured(maps, [CURVE, line([20, 150], [200, 170])[::50], line([-90, -9], [-20, -9])[::50]])


def test_a_tube_gives_back_its_plasma_and_other_curves_say_why_not(plasma):
    summary, along = plasma.summary, plasma.samples(0)
    assert list(summary["status"]) == ["ok", "too faint", "no data"]
    assert u.allclose(summary["temperature"][0], 10**6.05 * u.K, rtol=0.02)
    assert u.allclose(summary["density"][0], DENSITY * u.cm**-3, rtol=0.04)
    assert u.allclose(along["temperature"], 10**6.05 * u.K, rtol=0.06)
    assert u.allclose(along["density"], DENSITY * u.cm**-3, rtol=0.12)
    assert summary["temperature_spread"][0] < 0.08
    assert not summary["density_is_lower_limit"].any()
    for name in ("temperature", "density", "emission_measure_error"):
        assert np.isnan(summary[name][1:]).all()
        assert np.isnan(plasma.samples(1)[name]).all()


def test_order_units_pointing_and_degradation_do_not_matter(maps, plasma):
    first, second, third, fourth = maps
    others = [fourth.rotate(20 * u.deg), third / third.exposure_time, with_data(second, second.data / 2), first]
    table = QTable({"temperature": RESPONSE["temperature"].to(u.MK)[::-1]})
    for wavelength in PEAKS:
        table[f"A{wavelength}"] = RESPONSE[wavelength][::-1] * 1e-10 * u.ct * u.m**5 / u.s / u.pix
    options = {"response": Table(table), "degradation": {17.1 * u.nm: [0.5] * u.one}, "psf": PSF}
    found = wtmm.measure_plasma(others, plasma[0], **options).summary
    for name in ("temperature", "density"):
        assert u.allclose(found[name], plasma.summary[name][0], rtol=0.01)


def test_a_rise_along_the_loop_is_followed():
    log_t = np.linspace(5.9, 6.2, len(CURVE))
    along = measured(observed(made_up(log_t, 0.05))).samples(0)
    assert np.polyfit(log_t, np.log10(along["temperature"].to_value(u.K)), 1)[0] == pytest.approx(1, abs=0.1)


def test_many_temperatures_show_as_a_spread():
    assert measured(observed(made_up(6.05, 0.28))).summary["temperature_spread"][0] == pytest.approx(0.28, abs=0.05)


def test_an_unresolved_loop_gives_a_lower_limit():
    row = measured(observed(made_up(6.05, 0.05), sigma=0.15, density=1e10)).summary[0]
    assert row["density_is_lower_limit"]
    assert 1e9 < row["density"].value < 1e10


def grid_of(rates):
    log_t = np.arange(5.3, 7, 0.01)
    return Grid.of(Response(log_t, np.array(list(rates(log_t))), (5.5, 6.9), {}))


@settings(max_examples=5)
@given(st.floats(5.85, 6.25), st.floats(0, 0.9))
def test_errors_cover_signed_rates_with_correlated_noise(log_t, correlation):
    covariance = 64 * np.maximum(np.eye(4), correlation)
    true = 1e26 * np.array(list(made_up(log_t, 0.06).values()))
    rates = np.random.default_rng(0).multivariate_normal(true, covariance, 200)
    fit = grid_of(lambda each: made_up(each).values()).fit(rates, np.tile(covariance, (200, 1, 1)))
    assert (rates < 0).any()
    assert 0.5 < np.std((fit.log_t - log_t) / fit.log_t_error) < 1.2
    assert np.mean(np.abs(np.log(fit.emission / 1e26)) < 2 * fit.emission_error) > 0.9


def test_a_second_minimum_is_doubted_and_in_the_error():
    """The response is the same at log T = 5.9 and, mirrored about 6.2, at 6.5."""
    grid = grid_of(lambda each: made_up(6.2 - np.abs(each - 6.2)).values())
    fit = grid.fit(1e26 * np.array([list(made_up(5.9, 0.05).values())]), 4 * np.eye(4)[None])
    assert fit.doubt[0] > 0.4
    assert fit.log_t_error[0] > 0.15


def test_a_masked_part_of_one_channel_is_nan(maps):
    along = measured([with_data(maps[0], maps[0].data, mask=X > 140), *maps[1:]]).samples(0)
    assert np.isnan(along["temperature"][CURVE[:, 0] > 142]).all()
    assert u.allclose(along["temperature"][CURVE[:, 0] < 135], 10**6.05 * u.K, rtol=0.06)


def test_no_loops_and_none_in_sight(maps, plasma):
    assert measured(maps, []).summary.colnames == plasma.summary.colnames
    with pytest.warns(wtmm.WTMMWarning, match="No loop lies"):
        assert measured([with_data(maps[0], maps[0].data, mask=Y < 150), *maps[1:]]).summary["status"][0] == "no data"


@pytest.mark.parametrize("name", ["plasma.fits", "plasma.ecsv", "plasma.asdf"])
def test_the_result_is_saved(plasma, name):
    plasma.write(name)
    back = wtmm.LoopSet.read(name)
    numbers = [column for column in plasma.summary.colnames if column != "status"]
    assert_same_tables(back.summary[numbers], plasma.summary[numbers])
    assert_same_tables(back.samples(0), plasma.samples(0))
    assert list(back.summary["status"]) == list(plasma.summary["status"])
    assert back.settings == plasma.settings


def test_plots_show_the_values(maps, plasma):
    lines = wtmm.visualization.plot_loop_values(maps[0], plasma, clim=(0.5, 2)).collections[-1]
    assert len(lines.get_segments()) == len(CURVE) - 1
    np.testing.assert_allclose(lines.get_array(), 1.12, rtol=0.06)
    top, _, _ = wtmm.visualization.plot_profiles(plasma, 0)
    np.testing.assert_array_equal(top.lines[0].get_ydata(), plasma.samples(0)["temperature"].value)
    assert len(top.collections) == 1
    wtmm.visualization.plot_loop_values(maps[0], plasma[1:], "length")
    wtmm.visualization.plot_loop_values(maps[0], plasma[1:])
    plt.gcf().canvas.draw()
    with pytest.raises(ValueError, match="no column 'status'"):
        wtmm.visualization.plot_loop_values(maps[0], plasma, "status")


def test_refusals(maps):
    picture = with_data(maps[0], maps[0].data.astype(np.uint8))
    untimed = sunpy.map.Map(maps[0].data, {**maps[0].meta, "exptime": 0})
    for words, some, options in [
        ("at least 3 channels", maps[:2], {}),
        ("Two of the Maps show 171", [*maps, maps[1]], {}),
        ("8-bit", [picture, *maps[1:]], {}),
        ("no exposure time", [untimed, *maps[1:]], {}),
        ("no response to temperature for 131", maps, {"response": None}),
        ("temperature needs a unit", maps, {"response": {**RESPONSE, "temperature": LOG_T}}),
        ("does not suit", maps, {"response": {**RESPONSE, 171: RESPONSE[171] * u.ph * u.cm**5 / u.s}}),
        ("needs a finite value", maps, {"response": {**RESPONSE, 171: RESPONSE[171][1:]}}),
        ("one number above 0", maps, {"degradation": {171: 0}}),
        ("binning must be", maps, {"binning": "median"}),
    ]:
        with pytest.raises(ValueError, match=words):
            measured(some, **options)


def test_aias_response_needs_its_degradation_and_is_scaled_to_the_pixels():
    table = scipy.io.readsav(str(pytest.importorskip("demregpy.tresp").aia_tresp))
    weights = np.exp(-0.5 * ((table["logt"] - 6.2) / 0.05) ** 2)
    maps = observed(dict(zip(AIA, table["tr"] @ weights / weights.sum(), strict=True)), 2.5, 1.5e9, instrument="AIA")
    with pytest.warns(wtmm.WTMMWarning, match="No degradation") as seen:
        row = measured(maps, response=None, psf=None).summary[0]
    assert len(seen) == 1
    assert u.allclose(row["temperature"], 10**6.2 * u.K, rtol=0.03)
    assert u.allclose(row["density"], 1.5e9 * u.cm**-3, rtol=0.05)
    with pytest.raises(ValueError, match="no factor for 94"):
        measured(maps, response=None, degradation={171: 0.9})

    loops = as_loops([CURVE], maps[0])
    binned = [smap.superpixel([2, 2] * u.pix) for smap in maps]
    found = wtmm.measure_plasma(binned, loops, degradation=0.25, binning="sum").summary
    assert u.allclose(found["density"], 2 * row["density"], rtol=0.03)


def test_real_loops_are_as_hot_as_their_channel_and_binning_is_told_by_the_noise(real):
    pytest.importorskip("demregpy")
    corners = {"bottom_left": [200, 200] * u.pix, "top_right": [459, 459] * u.pix}
    maps = [sunpy.map.Map(real(f"ar11158/aia_{wavelength:03}.fits")).submap(**corners) for wavelength in AIA]
    # All loops count, since the sunspot's cool fan is among the clearest even at 211 Å.
    cool, hot = (wtmm.detect_loops(maps[index]) for index in (2, 4))
    for loops, (low, high) in ((cool, (0.6, 1.1)), (hot, (1.4, 2.4))):
        assert low < np.nanmedian(wtmm.measure_plasma(maps, loops, degradation=1).summary["temperature"].value) < high
    for binning, function in (("sum", np.sum), ("mean", np.mean)):
        with pytest.warns(wtmm.WTMMWarning, match=f"they are {binning}s"):
            wtmm.measure_plasma(
                [each.superpixel([2, 2] * u.pix, func=function) for each in maps], cool[:0], degradation=1
            )
