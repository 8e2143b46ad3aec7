import astropy.units as u
import numpy as np
import pytest
import sunpy.map
from astropy.coordinates import SkyCoord
from known_fields import KINDS, slopes_of, twist_of

import sunpy_wtmm as wtmm
from sunpy_wtmm._curves import Curves, arc_lengths
from sunpy_wtmm._curves.stacked import dot, unit_vectors
from sunpy_wtmm._curveset import curves_of
from sunpy_wtmm._geometry import Geometry
from sunpy_wtmm.data._magnetic import AXES, loops_of, magnetogram_of
from sunpy_wtmm.data._model import CENTRE, SOLAR_RADIUS, stonyhurst
from sunpy_wtmm.data._simulated import TIME
from sunpy_wtmm.field._input import pieces_of
from sunpy_wtmm.field._model.force_free import FieldModel
from sunpy_wtmm.field._model.magnetogram import Magnetogram
from sunpy_wtmm.field._model.potential import Surface
from sunpy_wtmm.field._model.sources import as_rows
from sunpy_wtmm.loopset import geometry_of

ABOVE = CENTRE + np.random.default_rng(0).uniform([-60, -60, 10], [60, 60, 70], (30, 3)) @ AXES


def scene(kind, count, longitude=0, part=slice(20, 150)):
    """Give a field, its whole loops, pieces of them in an image, and its magnetogram."""
    field = KINDS[kind](0)
    magnetogram, truth = magnetogram_of(field, 0, longitude * u.deg), [loop.xyz for loop in loops_of(field, 0, count)]
    header = magnetogram.meta | {"cdelt1": magnetogram.meta["cdelt1"] * 0.3, "cdelt2": magnetogram.meta["cdelt2"] * 0.3}
    geometry = Geometry.of_map(sunpy.map.Map(magnetogram.data, header))
    curves = Curves.from_xy([geometry.from_angles(geometry.viewpoint.angles(xyz[part])) for xyz in truth])
    return field, truth, wtmm.LoopSet(curves, geometry, {"method": "test"}), magnetogram


@pytest.fixture(scope="module")
def potential():
    return scene("Potential", 8)


@pytest.fixture(scope="module")
def mixed(potential):
    """Two pieces of one loop, the second backwards; two other loops; and four curves that can have no line."""
    _, truth, loops, magnetogram = potential
    geometry = geometry_of(loops)
    first, second, third = (geometry.from_angles(geometry.viewpoint.angles(xyz)) for xyz in truth[:3])
    third[:30] = np.nan
    turn = np.linspace(0, 4 * np.pi, 60)
    coil = first[100] + np.column_stack([8 * turn, 25 * np.sin(turn)])
    curves = [first[:90], second, first[:109:-1], third, coil, first + 1200, first * np.nan, first[[5, 5]]]
    loops = wtmm.LoopSet(Curves.from_xy(curves), geometry, {"method": "test"})
    return loops, wtmm.fit_field_lines(loops, magnetogram)


@pytest.mark.parametrize("kind", ["Linear force-free", "Low and Lou"])
def test_the_known_fields_are_force_free(kind):
    field = KINDS[kind](0)
    slopes, values = slopes_of(field, ABOVE), field(ABOVE)
    curl = np.cross(np.eye(3), slopes).sum(axis=1)
    assert np.median(np.linalg.norm(np.cross(unit_vectors(curl), unit_vectors(values)), axis=1)) < 0.01
    assert np.median(np.abs(np.trace(slopes, axis1=1, axis2=2)) / np.linalg.norm(curl, axis=1)) < 0.01


def test_a_slanted_magnetogram_gives_the_potential_field_and_wires_give_their_twist():
    field = KINDS["Potential"](0)
    smap, ground = magnetogram_of(field, 0, -40 * u.deg), SOLAR_RADIUS * unit_vectors(ABOVE)
    model = FieldModel.over(
        Surface.around(ground, Magnetogram.of(smap, Geometry.of_map(smap).viewpoint)), ground, 48, 20
    )
    errors = np.linalg.norm(model.potential.field(ABOVE) - field(ABOVE), axis=1) / np.linalg.norm(field(ABOVE), axis=1)
    assert np.median(errors) < 0.03
    strengths = np.zeros((len(ABOVE), sum(map(len, model.priors))))
    strengths[:, : len(model.priors[0])] = 0.003
    assert np.median(twist_of(lambda points: model.field(points, as_rows(strengths)), ABOVE)) == pytest.approx(
        0.003, rel=0.3
    )


@pytest.mark.parametrize(
    ("kind", "longitude", "tolerance"),
    [("Potential", 45, 0.05), ("Linear force-free", 0, 0.15), ("Winding sources", -20, 0.15), ("Low and Lou", 0, 0.3)],
)
def test_pieces_get_their_loops_length_field_and_twist(kind, longitude, tolerance):
    field, truth, loops, magnetogram = scene(kind, 16, longitude)
    lines = wtmm.fit_field_lines(loops, magnetogram)
    summary, lengths = lines.summary, [arc_lengths(xyz)[-1] for xyz in truth]
    misses = np.nan_to_num(np.abs(summary["length"].to_value(u.Mm) - lengths), nan=np.inf)
    assert np.median(misses / lengths) < tolerance
    assert np.mean(misses < 2 * summary["length_error"].to_value(u.Mm)) > 0.6
    weakest = [lines.samples(index)["field"].min().to_value(u.G) for index in range(len(lines))]
    true_weakest = [np.linalg.norm(field(xyz), axis=1).min() for xyz in truth]
    assert np.nanmedian(np.abs(np.log(np.divide(weakest, true_weakest)))) < 2 * tolerance
    twists = summary["twist"].to_value(1 / u.Mm)
    if kind == "Potential":
        assert np.nanmedian(np.abs(twists)) < 0.001
        assert np.nanmedian(summary["potential_misalignment"]) < 2 * u.deg
    else:
        assert np.mean(twists * twist_of(field, np.array([xyz[100] for xyz in truth])) > 0) > 0.7
        assert np.nanmedian(summary["misalignment"] / summary["potential_misalignment"]) < 0.5


def test_a_stretch_that_states_a_large_error_does_not_lead_the_line_astray(potential):
    _, truth, loops, magnetogram = potential
    curves, geometry = curves_of(loops), geometry_of(loops)
    veering = np.clip(np.linspace(-3, 1, len(curves.xy(0))), 0, None)
    astray = Curves.from_xy([curves.xy(index) + 25 * veering[:, None] ** 2 for index in range(len(loops))])

    def median_miss(errors):
        stated = Curves(astray.starts, {**astray.per_point, "error": np.tile(errors, len(loops)) * u.arcsec})
        summary = wtmm.fit_field_lines(wtmm.LoopSet(stated, geometry, {"method": "test"}), magnetogram).summary
        ratios = summary["length"].to_value(u.Mm) / [arc_lengths(xyz)[-1] for xyz in truth]
        return np.median(np.abs(np.nan_to_num(ratios) - 1))

    owned_up = median_miss(0.2 + 2 * veering)
    assert owned_up < 0.05
    assert median_miss(np.full(len(veering), 0.2)) > 2 * owned_up


@pytest.mark.parametrize("error", [0, np.nan, np.inf, 3])
def test_errors_that_tell_no_stretch_from_another_change_nothing(potential, error):
    loops = potential[2]
    curves = curves_of(loops)
    stated = Curves(curves.starts, {**curves.per_point, "error": np.full(curves.starts[-1], error) * u.arcsec})
    pieces = pieces_of(wtmm.LoopSet(stated, geometry_of(loops), {"method": "test"}))
    assert pieces.errors == pytest.approx(pieces_of(loops).errors)


def test_each_curve_keeps_its_place_and_direction_and_gets_a_status(potential, mixed):
    summary = mixed[1].summary
    reasons = ["no field line fits", "beyond the magnetogram", *["the curve has no length"] * 2]
    assert summary["status"].tolist() == ["ok"] * 4 + reasons
    assert summary["line"].tolist() == [0, 1, 0, 3, 4, 5, 6, 7]
    assert np.isnan(summary["length"][4:]).all()
    assert np.isnan(mixed[1][4].lon).all()
    for index, foot in ((0, 0), (2, -1)):
        assert np.linalg.norm(mixed[1][index][0].cartesian.xyz.to_value(u.Mm) - potential[1][0][foot]) < 5


@pytest.mark.parametrize("suffix", ["fits", "ecsv"])
def test_lines_are_saved_whole(mixed, suffix):
    mixed[1].write(f"lines.{suffix}")
    back = wtmm.LoopSet3D.read(f"lines.{suffix}")
    for before, after in ((mixed[1].summary, back.summary), (mixed[1].samples(1), back.samples(1))):
        assert before.colnames == after.colnames
        for name in before.colnames:
            np.testing.assert_array_equal(before[name], after[name])


def test_the_plot_has_each_foot_on_its_polarity(potential, mixed):
    field, truth, _, magnetogram = potential
    axes = wtmm.visualization.plot_field_lines(magnetogram, mixed[0][:5], mixed[1][:5])
    [image], (curves, lines) = axes.images, axes.collections
    assert tuple(curves.get_colors()[4]) == (1, 0, 0, 1)
    corners = np.reshape(image.get_extent(), (2, 2)).T
    for end in (0, -1):
        column, row = ((lines.get_segments()[1][end] - corners[0]) / np.ptp(corners, axis=0) * 399).astype(int)
        assert image.get_array()[row, column] * dot(field(truth[1][end]), truth[1][end]) > 0
    with pytest.raises(ValueError, match="Select the same"):
        wtmm.visualization.plot_field_lines(magnetogram, mixed[0][:2], mixed[1])


def test_one_curve_in_the_image_or_in_space_and_none(potential):
    _, truth, loops, magnetogram = potential
    for curve in (loops[0], stonyhurst(truth[0][60:130], TIME)):
        [row] = wtmm.fit_field_lines(curve, magnetogram).summary
        assert row["length"].to_value(u.Mm) == pytest.approx(arc_lengths(truth[0])[-1], rel=0.15)
    assert {"twist", "status"} <= set(wtmm.fit_field_lines(loops[:0], magnetogram).summary.colnames)


def test_loops_in_space_show_a_misalignment_that_the_image_hides(potential, mixed):
    lines = mixed[1][:4]
    curves = curves_of(lines)
    # Sheared along the sight line, they look the same.
    sheared = {**curves.per_point, "x": curves.per_point["x"] + 0.25 * lines._places["height"]}
    angles = [
        np.median(wtmm.fit_field_lines(each, potential[3]).summary["potential_misalignment"].to_value(u.deg))
        for each in (lines, lines._with_curves(Curves(curves.starts, sheared, curves.per_curve)))
    ]
    assert angles[0] < 3 < 5 < angles[1]


def test_a_line_that_leaves_the_magnetogram_keeps_its_points(potential):
    _, truth, loops, magnetogram = potential
    rows, columns = np.indices(magnetogram.data.shape)
    x, y = magnetogram.wcs.world_to_pixel(stonyhurst(truth[0][-1:], TIME))
    holed = sunpy.map.Map(magnetogram.data, magnetogram.meta, mask=np.hypot(columns - x, rows - y) < 4)
    lines = wtmm.fit_field_lines(loops[:1], holed)
    assert lines.summary["status"][0] == "leaves the magnetogram"
    assert np.isnan(lines.summary["length"][0])
    assert np.isfinite(lines.samples(0)["field"]).all()


def test_unbalanced_flux_leaves_lines_open(potential):
    def one_pole(points):
        offset = points - CENTRE + 20 * AXES[2]
        return 3e5 * offset / dot(offset, offset)[..., None] ** 1.5

    geometry = geometry_of(potential[2])
    ray = CENTRE - 20 * AXES[2] + np.outer(np.linspace(30, 90, 20), [0.5, 0.3, 0.8] @ AXES)
    loops = wtmm.LoopSet(Curves.from_xy([geometry.from_angles(geometry.viewpoint.angles(ray))]), geometry, {})
    [row] = wtmm.fit_field_lines(loops, magnetogram_of(one_pole, 0, 0 * u.deg)).summary
    assert row["status"] == "open"
    assert np.isnan(row["length"])
    assert row["height"] > 300 * u.Mm


def as_carrington(field, date, shape, scale, centre):
    """Give a CEA map of the radial field that the Sun has at the time of the loops."""
    where = SkyCoord(*centre * u.deg, frame="heliographic_carrington", obstime=TIME, observer="earth")
    header = sunpy.map.make_fitswcs_header(shape, where, scale=scale * u.deg / u.pix, projection_code="CEA", unit=u.G)
    coords = sunpy.map.all_coordinates_from_map(sunpy.map.Map(np.empty(shape), header))
    up = unit_vectors(coords.heliographic_stonyhurst.cartesian.get_xyz(xyz_axis=-1).value)
    return sunpy.map.Map(dot(field(SOLAR_RADIUS * up), up), header | {"date-obs": date})


def test_every_form_of_magnetogram_gives_the_same_field(potential):
    field, _, loops, original = potential
    view, feet = geometry_of(loops).viewpoint, SOLAR_RADIUS * unit_vectors(ABOVE)
    centre = stonyhurst(CENTRE, TIME).transform_to(sunpy.coordinates.HeliographicCarrington(observer="earth"))
    synoptic = as_carrington(field, "2011-02-05", (240, 480), [0.75, 1.5 / np.pi], [180, 0])
    forms = [
        sunpy.map.Map(original.data * 1e-4, original.meta | {"bunit": "T"}),
        sunpy.map.Map(original.data.astype(">i2"), original.meta | {"bunit": "Mx/cm^2"}),
        magnetogram_of(field, 0, 40 * u.deg),
        original.resample([900, 900] * u.pix),
        as_carrington(field, TIME, (100, 100), [0.2, 0.2], [centre.lon.deg, centre.lat.deg]),
        synoptic,
        sunpy.map.Map(synoptic.data, synoptic.meta | {"cdelt2": 1.25 * synoptic.meta["cdelt2"]}),
    ]
    for form in forms:
        gauss, directions = Magnetogram.of(form, view).at(feet)
        expected = dot(field(feet), directions)
        assert np.std(gauss - expected) < 0.08 * np.std(expected)


def test_an_older_magnetogram_is_turned_with_the_sun(potential):
    field, _, loops, _ = potential
    view, feet = geometry_of(loops).viewpoint, SOLAR_RADIUS * unit_vectors(ABOVE)
    # Two days ago the region was 26.4° further east, and so looked as it now does from that far west.
    then = magnetogram_of(field, 0, 26.4 * u.deg)
    older = sunpy.map.Map(then.data, then.meta | {"date-obs": "2011-02-13T00:00:00", "hgln_obs": 0.0})
    with pytest.warns(wtmm.WTMMWarning, match="2.0 days"):
        gauss, directions = Magnetogram.of(older, view).at(feet)
    assert np.std(gauss - dot(field(feet), directions)) < 0.15 * np.std(gauss)
    assert np.degrees(np.arctan2(directions[:, 1], directions[:, 0])) == pytest.approx(26.4, abs=0.7)


@pytest.mark.parametrize(
    ("change", "meta", "message"),
    [
        (np.abs, {"bunit": "DN"}, "no magnetogram"),
        (np.array, {"bunit": ""}, "has no unit"),
        (lambda data: np.clip(data + 128, 0, 255).astype(np.uint8), {}, "8 bits"),
        (lambda data: np.clip(data + 128, 0, 255), {}, "only one sign"),
        (lambda data: data * np.nan, {}, "no pixel"),
        (np.array, {"bunit": "T"}, "which the Sun does not"),
        (np.array, {"crval1": -0.15}, "reaches none"),
        (lambda data: data[:4], {}, "at least 8"),
        (lambda data: np.broadcast_to(data[:1, :1], (9000, 9000)), {}, "limit"),
    ],
)
def test_what_cannot_serve_is_refused(potential, change, meta, message):
    _, _, loops, good = potential
    meta = {name: value * u.deg.to(good.meta["cunit1"]) if name == "crval1" else value for name, value in meta.items()}
    with pytest.raises(ValueError, match=message):
        wtmm.fit_field_lines(loops, sunpy.map.Map(change(good.data), good.meta | meta))


def test_swapped_arguments_are_refused(potential):
    with pytest.raises(TypeError, match="must be a LoopSet"):
        wtmm.fit_field_lines(potential[3], potential[2])


def test_ar11158_is_explained_by_its_magnetogram_but_not_by_its_mirror_image(real):
    real("ar11158/hmi.fits")
    smap, magnetogram = (wtmm.data.ar11158_map(each, download=False) for each in (171, "magnetogram"))
    loops = wtmm.detect_loops(smap, min_length=100 * u.pix)
    summary = wtmm.fit_field_lines(loops, magnetogram).summary
    assert np.isfinite(summary["height"]).mean() > 0.75
    assert np.nanmedian(summary["misalignment"]) < np.nanmedian(summary["potential_misalignment"])
    with pytest.warns(wtmm.WTMMWarning, match="does not explain"):
        wtmm.fit_field_lines(loops, sunpy.map.Map(magnetogram.data.T, magnetogram.meta))
