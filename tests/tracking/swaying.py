"""Sequences of one arch, whose top rises by known amounts, off the limb where the Sun's rotation does not move it."""

import astropy.units as u
import numpy as np
import sunpy.map
from astropy.time import Time
from drawn import as_loops, as_map

START, CADENCE, MM_PER_PIXEL = Time("2014-03-01T12:00"), 12, 0.431
SHAPE = (150, 160)
Y, X = np.indices(SHAPE)
BLANK = as_map(np.zeros(SHAPE), (1200, 0), START)
ALONG = np.arange(20.0, 141)
# Bright points below and above the arch, which show the jitter.
POINTS = [(x, y) for x in (20, 50, 80, 110, 140) for y in (20, 130)]


def height(x, rise):
    return 50 + (35 + rise) * np.sin(np.pi * (x - 20) / 120)


def image(rise=0.0, jitter=(0, 0), peak=300.0, points=0.0):
    x, y = X - jitter[0], Y - jitter[1]
    slope = height(x + 0.5, rise) - height(x - 0.5, rise)
    across = (y - height(x, rise)) / np.hypot(1, slope)
    arch = peak * np.exp(-0.5 * (across / 2) ** 2) * (np.abs(x - 80) < 60)
    return 150 + arch + sum(points * np.exp(-((x - a) ** 2 + (y - b) ** 2) / 12) for a, b in POINTS if points)


def dated(images):
    dates = (START + CADENCE * np.arange(len(images)) * u.s).isot
    return [sunpy.map.Map(each, {**BLANK.meta, "date-obs": date}) for each, date in zip(images, dates, strict=True)]


def noisy(images):
    return dated(np.random.default_rng(0).poisson(images).astype(float))


def arch(smap, rise=0.0):
    return as_loops([np.column_stack([ALONG, height(ALONG, rise)])], smap)


def top_in_pixels(motion, name="displacement"):
    return getattr(motion, name)[:, len(motion.distance) // 2].to_value(u.Mm) / MM_PER_PIXEL
