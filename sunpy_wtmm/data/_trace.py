"""The TRACE image of McAteer et al. (2010)."""

import astropy.units as u
import sunpy.map
from astropy.io import fits
from sunpy.coordinates import get_earth
from sunpy.map import GenericMap
from sunpy.sun import constants

from ._download import fetch

URL = "https://data.sunpy.org/sunkit-image/trace_1998-05-19T22:21:43.000_171_1024.fits"
SHA256 = "e32757073989386b9214257b2829b46e976aa7ecf1fb2447c5f2ac6b7661ca58"
# Not the archive's name, because Windows allows no colon.
FILE_NAME = "trace_1998-05-19_171.fits"


def trace_map(*, download: bool = True) -> GenericMap:
    """
    Give the TRACE 171 Å image of 19 May 1998, 22:21:43 UT, on which the method was published.

    The file is looked for in the folder that ``SUNPY_WTMM_DATA_DIR`` names, then in sunpy's download folder (which
    ``SUNPY_DOWNLOADDIR`` can move), and checked against its SHA-256. The header is completed with the Earth as
    observer, the unit, wavelength and exposure time.

    Parameters
    ----------
    download : bool, optional
        Whether to fetch the file (2 MB) into the download folder if it is in neither place.

    Returns
    -------
    `~sunpy.map.GenericMap`
        Raw counts, 1024 x 1024 pixels. TRACE was a mission of NASA and LMSAL.

    Raises
    ------
    FileNotFoundError
        If the file is missing and cannot or may not be downloaded. The message says where to put it.

    Examples
    --------
    >>> from sunpy_wtmm import data
    >>> try:
    ...     smap = data.trace_map(download=False)
    ... except FileNotFoundError:
    ...     smap = data.simulated_region().map
    """
    path = fetch(FILE_NAME, URL, SHA256, download=download)
    pixels, header = fits.getdata(path, header=True, memmap=False)
    # TRACE was in a low orbit: at most 7,000 km from the Earth's centre.
    earth = get_earth(header["DATE_OBS"])
    header.update(
        {
            "DATE-OBS": header["DATE_OBS"],
            "HGLN_OBS": earth.lon.to_value(u.deg),
            "HGLT_OBS": earth.lat.to_value(u.deg),
            "DSUN_OBS": earth.radius.to_value(u.m),
            "RSUN_REF": constants.radius.to_value(u.m),
            "CTYPE1": "HPLN-TAN",
            "CTYPE2": "HPLT-TAN",
            "CUNIT1": "arcsec",
            "CUNIT2": "arcsec",
            "BUNIT": "DN",
            "WAVELNTH": int(header["WAVE_LEN"]),
            "WAVEUNIT": "Angstrom",
            "EXPTIME": header["SHT_MDUR"],
        }
    )
    return sunpy.map.Map(pixels, header)


def paper_region(*, download: bool = True) -> GenericMap:
    """
    Give the 800 x 600 pixels of the TRACE image that the paper analysed.

    The paper does not state their corner. Columns 200 to 999 and rows 150 to 749 reproduce its figures.

    Parameters
    ----------
    download : bool, optional
        As for `trace_map`.

    Returns
    -------
    `~sunpy.map.GenericMap`

    Examples
    --------
    >>> from sunpy_wtmm import data
    >>> try:
    ...     smap = data.paper_region(download=False)
    ... except FileNotFoundError:
    ...     smap = data.simulated_region().map
    """
    return trace_map(download=download).submap([200, 150] * u.pix, top_right=[999, 749] * u.pix)
