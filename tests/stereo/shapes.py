"""Loops of known shape, and how observers see them."""

import astropy.units as u
import numpy as np
import sunpy.map
from astropy.coordinates import SkyCoord
from scipy.spatial import cKDTree

from sunpy_wtmm._curves import evenly_spaced

RADIUS = 695.7


def xyz(coords):
    return coords.cartesian.xyz.to_value(u.Mm).T


def misses(loop, truth):
    return cKDTree(evenly_spaced(xyz(truth), 0.02)).query(xyz(loop))[0]


def arch(time, lon=0, lean=0, azimuth=90, radius=50, opening=180, stretch=1):
    """A loop on the equator, whose footpoints lie ``azimuth`` degrees from east-west."""
    lon, lean, azimuth = np.radians([lon, lean, azimuth])
    up, west, north = np.array([[np.cos(lon), np.sin(lon), 0], [-np.sin(lon), np.cos(lon), 0], [0, 0, 1]])
    along = np.cos(azimuth) * west + np.sin(azimuth) * north
    half = np.radians(opening) / 2
    phase = np.linspace(-half, half, 150)[:, None]
    rising = np.cos(lean) * up + np.sin(lean) * np.cross(up, along)
    middle = np.sqrt(RADIUS**2 - (radius * np.sin(half)) ** 2) * up
    points = middle + radius * (stretch * (np.cos(phase) - np.cos(half)) * rising - np.sin(phase) * along)
    return SkyCoord(
        *points.T, unit=u.Mm, representation_type="cartesian", frame="heliographic_stonyhurst", obstime=time
    )


def seen(loop, smap):
    return smap.wcs.pixel_to_world(*smap.wcs.world_to_pixel(loop))


def changed(smap, **keywords):
    return sunpy.map.Map(smap.data, {**smap.meta, **keywords})
