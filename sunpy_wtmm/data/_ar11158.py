"""Active region 11158 on 12 February 2011, in six channels of AIA and in a magnetogram."""

import astropy.units as u
import numpy as np
import sunpy.map
from sunpy.map import GenericMap

from ._download import fetch, github_url

AIA_REPOSITORY = "rice-solar-physics/synthetic-observables-paper-observations"
AIA_COMMIT = "687c44a1618ab33c1cea665d476e0f8278dffe31"
# By wavelength in ångströms: the time of day in the file's name, and its SHA-256.
AIA_FILES = {
    94: ("153238", "611498e0a99809cb38b63ac311b5afd0b3175a9615d91ef221496ca3c8a80e55"),
    131: ("153245", "216e33b2bc7f3bdaec1c3208050eb9c95f996e9888253864b2224d70cdbd3447"),
    171: ("153248", "e66a72aa4d098dec49c1b228e232c3a0cfd493ade1e13828a325ffe6ad12ad3e"),
    193: ("153243", "2c8835b1c92b73fcf730acbd6a5c1a7e54f55fd4a028febae2f8abb302b05dd5"),
    211: ("153248", "5826491f1dfe65c243ecfa241a3b3fe378fb2203aa61b73379d5fc9c91efe952"),
    335: ("153239", "18908b3e645deab1eea1dcd8712e516fd30ee3d169cdd92ac829a7f92947fdac"),
}
HMI_REPOSITORY = "rice-solar-physics/synthetic-observables-paper-models"
HMI_COMMIT = "22fa3c487182a84b8ae7b5a2d7e141805b5131df"
HMI_PATH = "paper/data/base_noaa1158/magnetogram.fits"
HMI_SHA256 = "20634a03ab53092c4e85199f097d41db6208bcac7a4fc2d3211e20a56cf4c5c5"


def ar11158_map(channel: int | u.Quantity | str = 171, *, download: bool = True) -> GenericMap:
    """
    Give an AIA image or the HMI magnetogram of active region 11158, on 12 February 2011 at 15:33 UT.

    The file is looked for, fetched and checked as by `trace_map`, in a subfolder ``ar11158``.

    Parameters
    ----------
    channel : int, `~astropy.units.Quantity` or str, optional
        One of AIA's wavelengths 94, 131, 171, 193, 211 and 335 Å, or ``"magnetogram"``.
    download : bool, optional
        Whether to fetch the file (at most 2 MB) if it is not on this computer.

    Returns
    -------
    `~sunpy.map.GenericMap`
        For AIA, 500 x 500 pixels of 0.6″ at level 1.5, in DN. For HMI, the field along the line of sight in 100 x 100
        pixels of 3″, in gauss. The data are SDO's (NASA, and the AIA and HMI teams), as cut out by the authors of
        rice-solar-physics/synthetic-observables-paper-observations and -models on GitHub.

    Raises
    ------
    FileNotFoundError
        If the file is missing and cannot or may not be downloaded. The message says where to put it.

    Examples
    --------
    >>> from sunpy_wtmm import data
    >>> try:
    ...     smap = data.ar11158_map(193, download=False)
    ... except FileNotFoundError:
    ...     smap = data.simulated_region().map
    """
    return sunpy.map.Map(fetch(*source_of(channel), download=download))


def source_of(channel: int | u.Quantity | str) -> tuple[str, str, str]:
    """Give the name, address and checksum of a channel's file."""
    if isinstance(channel, str) and channel == "magnetogram":
        return "ar11158/hmi.fits", github_url(HMI_REPOSITORY, HMI_COMMIT, HMI_PATH), HMI_SHA256
    wavelength = _wavelength(channel)
    time, sha256 = AIA_FILES[wavelength]
    path = f"paper/data/observations/aia_lev1.5_20110212T{time}_{wavelength}_cutout.fits"
    return f"ar11158/aia_{wavelength:03}.fits", github_url(AIA_REPOSITORY, AIA_COMMIT, path), sha256


def _wavelength(channel: int | u.Quantity | str) -> int:
    try:
        angstroms = int(np.rint(u.Quantity(channel, u.AA).value.item()))
    except (TypeError, ValueError, OverflowError):
        angstroms = 0
    if angstroms not in AIA_FILES:
        choices = ", ".join(map(str, AIA_FILES))
        raise ValueError(f"channel must be one of the wavelengths {choices} Å, or 'magnetogram'; got {channel!r}.")
    return angstroms
