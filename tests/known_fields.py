"""Fields of several kinds, none of which is the fitted model's own. benchmarks/field.py uses them too."""

import numpy as np
from scipy.integrate import solve_ivp

from sunpy_wtmm._curves.stacked import dot, unit_vectors
from sunpy_wtmm.data._magnetic import AXES, buried_sources, linear_force_free
from sunpy_wtmm.data._model import CENTRE


def winding_sources(seed):
    """Each source's field winds about its vertical at its own rate, as in Aschwanden (2013): nearly force-free."""
    places, charges = buried_sources(seed)
    rates = (-1) ** seed * np.random.default_rng(seed).uniform(0.001, 0.01, len(charges))

    def field(points):
        total = 0
        for place, charge, rate in zip(CENTRE + places @ AXES, charges, rates, strict=True):
            offset = points - place
            swirl = rate * np.cross(AXES[2], offset)
            total += (
                charge * (unit_vectors(offset) + swirl) / (dot(offset, offset) * (1 + dot(swirl, swirl)))[..., None]
            )
        return total

    return field


def low_and_lou(seed):
    """The exact nonlinear force-free field of Low & Lou (1990), with n = m = 1, from a tilted source 45 Mm deep."""
    a = np.sqrt(0.42741)
    theta = np.linspace(1e-3, np.pi - 1e-3, 1500)

    def slopes(angle, state):
        p, dp = state
        return [dp, dp / np.tan(angle) - 2 * p * (1 + (a * p) ** 2)]

    p, dp = solve_ivp(slopes, theta[[0, -1]], [5e-6, 1e-2], t_eval=theta, rtol=1e-8, atol=1e-12).y
    tilt, azimuth = np.random.default_rng(seed).uniform([0.7, 0], [1.3, 2 * np.pi])
    pole = [np.sin(tilt) * np.cos(azimuth), np.sin(tilt) * np.sin(azimuth), np.cos(tilt)] @ AXES

    def field(points):
        offset = points - CENTRE + 45 * AXES[2]
        radial = unit_vectors(offset)
        azimuthal = unit_vectors(np.cross(pole, radial))
        angle = np.clip(np.arccos(radial @ pole), theta[0], theta[-1])[..., None]
        value, slope = np.interp(angle, theta, p), np.interp(angle, theta, dp)
        total = slope * radial + value * np.cross(azimuthal, radial) + (-1) ** seed * a * value**2 * azimuthal
        return 1e7 * total / np.sin(angle) / dot(offset, offset)[..., None] ** 1.5

    return field


KINDS = {
    "Potential": lambda seed: linear_force_free(seed, 0.0),
    "Linear force-free": lambda seed: linear_force_free(seed, 0.01 * (-1) ** seed),
    "Winding sources": winding_sources,
    "Low and Lou": low_and_lou,
}


def slopes_of(field, points):
    """Give the derivatives, with the axes (point, direction of the step, component)."""
    return np.stack([field(points + step) - field(points - step) for step in 0.05 * np.eye(3)], axis=1) / 0.1


def twist_of(field, points):
    curl, values = np.cross(np.eye(3), slopes_of(field, points)).sum(axis=1), field(points)
    return dot(curl, values) / dot(values, values)
