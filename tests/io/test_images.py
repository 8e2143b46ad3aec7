"""Sound files are read or refused with the true cause, and only damaged ones are called corrupt."""

import bz2
import gzip
import lzma
import warnings
import zipfile
from pathlib import Path

import glymur
import matplotlib.image
import numpy as np
import pytest
import sunpy.map
from astropy.io import fits
from drawn import with_data

import sunpy_wtmm as wtmm
from sunpy_wtmm._io.images import read_map

PATH = Path("image [1].dat")


def write(*parts):
    fits.HDUList(list(parts)).writeto(PATH, overwrite=True)


def primary(smap, data=None):
    return fits.PrimaryHDU(smap.data if data is None else data, smap.fits_header)


def extension(smap, name, data=None, kind=fits.ImageHDU):
    return kind(smap.data if data is None else data, smap.fits_header, name=name)


def packed(smap, compress):
    write(primary(smap))
    PATH.write_bytes(compress(PATH.read_bytes()))


def zipped(smap, *names):
    write(primary(smap))
    content = PATH.read_bytes()
    with zipfile.ZipFile(PATH, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in names:
            archive.writestr(name, content)


def saved(smap, name):
    smap.save(name)
    Path(name).replace(PATH)


def jpeg2000(smap, channels, with_header=True):
    if glymur.version.openjpeg_version.startswith("0"):
        pytest.skip("needs the OpenJPEG library")
    with_data(smap, grey(smap)).save("grey.jp2")
    picture = glymur.Jp2k("a.jp2", data=np.squeeze(np.dstack(channels))[::-1].copy())
    if with_header:
        picture.append(next(box for box in glymur.Jp2k("grey.jp2").box if box.box_id == "xml "))
    Path("a.jp2").replace(PATH)


def grey(smap):
    return (smap.data / 2).astype("u1")


def table():
    return fits.BinTableHDU.from_columns([fits.Column("a", "E", array=[1.0])])


SOUND = {
    "quality extension": lambda m: write(primary(m), fits.ImageHDU(np.zeros(m.data.shape, "u1"), name="DQF")),
    "uncertainty with coordinates": lambda m: write(primary(m), extension(m, "UNCERT", np.sqrt(m.data))),
    "quality first": lambda m: write(fits.PrimaryHDU(), extension(m, "QUALITY", 0 * m.data), extension(m, "SCI")),
    "errors first": lambda m: write(fits.PrimaryHDU(), extension(m, "DATA_ERR", 0 * m.data), extension(m, "SCI")),
    "after a thumbnail and a table": lambda m: write(fits.PrimaryHDU(np.ones((20, 20))), table(), extension(m, "A")),
    "header in the primary": lambda m: write(fits.PrimaryHDU(header=m.fits_header), fits.ImageHDU(m.data)),
    "Rice": lambda m: write(fits.PrimaryHDU(), extension(m, "A", m.data.astype("i2"), fits.CompImageHDU)),
    "axes of one pixel": lambda m: write(primary(m, m.data[None, None])),
    "gzip": lambda m: packed(m, gzip.compress),
    "bzip2": lambda m: packed(m, bz2.compress),
    "xz": lambda m: packed(m, lzma.compress),
    "zip": lambda m: zipped(m, "a.fits"),
    "no final padding": lambda m: packed(m, lambda content: content[:-8]),
    "an unquoted value": lambda m: packed(m, lambda content: content.replace(b"'DN      '", b" DN       ")),
    "ASDF": lambda m: saved(m, "a.asdf"),
}
REFUSED = {
    "a cube of 224 x 200 x 3": lambda m: write(primary(m, np.array([m.data] * 3))),
    "a cube of 3 x 224 x 200": lambda m: write(primary(m, np.dstack([m.data] * 3))),
    "does not place it on the Sun": lambda m: write(fits.PrimaryHDU(m.data)),
    "holds no image": lambda m: write(fits.PrimaryHDU(), table()),
    "PNG.*FITS": lambda m: matplotlib.image.imsave(PATH, m.data, format="png"),
    "JPEG picture": lambda m: matplotlib.image.imsave(PATH, m.data, format="jpg"),
    "picture or film": lambda m: matplotlib.image.imsave(PATH, m.data, format="tiff"),
    "colour picture": lambda m: jpeg2000(m, [grey(m), grey(m) // 2, grey(m)]),
    "without a solar header": lambda m: jpeg2000(m, [grey(m)], with_header=False),
    "zip archive of 2": lambda m: zipped(m, "a.fits", "b.fits"),
    "web page": lambda m: PATH.write_text("<!DOCTYPE html><title>404</title>"),
    "is empty": lambda m: PATH.touch(),
    "not a FITS": lambda m: PATH.write_text("notes"),
    "result of sunpy_wtmm": lambda m: (wtmm.LoopSet.from_coords([], m).write("a.fits"), Path("a.fits").replace(PATH)),
}


def assert_same_map(found, smap, data):
    np.testing.assert_array_equal(found.data, data)
    np.testing.assert_allclose(found.wcs.pixel_to_world_values(3, 9), smap.wcs.pixel_to_world_values(3, 9))
    assert found.date == smap.date


@pytest.mark.parametrize("kind", SOUND)
def test_a_sound_file_reads_like_a_plain_one(arcs, kind):
    SOUND[kind](arcs)
    assert_same_map(read_map(PATH), arcs, arcs.data)


@pytest.mark.parametrize("channels", [1, 3])
def test_grey_jpeg2000_in_one_channel_or_three(arcs, channels):
    jpeg2000(arcs, [grey(arcs)] * channels)
    assert_same_map(read_map(PATH), arcs, grey(arcs))


@pytest.mark.parametrize("cause", REFUSED)
def test_what_is_not_one_solar_image_is_refused_with_the_cause(arcs, cause):
    REFUSED[cause](arcs)
    with pytest.raises(ValueError, match=cause) as refusal:
        read_map(PATH)
    assert "corrupt" not in str(refusal.value)
    assert str(PATH) in str(refusal.value)


@pytest.mark.parametrize("kind", ["axes of one pixel", "Rice", "gzip", "bzip2", "xz", "zip", "ASDF", "JPEG 2000"])
def test_a_cut_file_is_called_so(arcs, kind):
    SOUND.get(kind, lambda m: jpeg2000(m, [grey(m)]))(arcs)
    whole = PATH.read_bytes()
    for size in (100, 3000, 5760, len(whole) // 2, len(whole) * 4 // 5):
        PATH.write_bytes(whole[:size])
        with pytest.raises(ValueError, match="truncated or corrupt"):
            read_map(PATH)


def test_choosing_among_several_images(arcs):
    write(primary(arcs), table(), extension(arcs, "LATER", arcs.data + 1), fits.ImageHDU(arcs.data + 2))
    with pytest.warns(wtmm.WTMMWarning, match="HDU 0 was read.*2 LATER"):
        assert_same_map(read_map(PATH), arcs, arcs.data)
    for hdu, added in {0: 0, 2: 1, "later": 1, 3: 2}.items():
        assert_same_map(read_map(PATH, hdu), arcs, arcs.data + added)
    for hdu in (1, 9, "SCI"):
        with pytest.raises(ValueError, match=f"no image in HDU {hdu}.*0 PRIMARY .224 x 200"):
            read_map(PATH, hdu)


@pytest.mark.parametrize(
    "name",
    [
        "trace_1998-05-19_171.fits",
        "aia_12s/00.fits",
        "full_disk/aia_171.fits",
        "full_disk/xrt.fits",
        "full_disk/eit_171.jp2",
        "stereo/euvi_b_2011-02-15.fits",
    ],
)
def test_real_files_read_as_in_sunpy(real, name):
    found = read_map(real(name))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        expected = sunpy.map.Map(real(name))
        assert_same_map(found, expected, expected.data)
        assert (type(found), found.wavelength, found.unit) == (type(expected), expected.wavelength, expected.unit)
