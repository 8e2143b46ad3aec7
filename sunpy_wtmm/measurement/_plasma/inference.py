"""From the light of loops to their plasma: how far to average, and when to give no value."""

from typing import NamedTuple, Self

import numpy as np

from ..._curves import EvenSamples, interpolate_rows
from ..._photometry.fitting import PEAK_REACH, Tubes, independent_stretches
from .density import Density
from .light import Light
from .temperature import Grid, Plasma

STATUSES = ("ok", "no data", "too faint", "ambiguous", "out of range")
# In units of the noise: less light gives no temperature. A point of a loop that is known to be there needs less.
LEAST_CONTRAST, LEAST_POINT_CONTRAST = 3.3, 2.5
# If quite another temperature is likelier than this, none is given.
LARGEST_DOUBT = 0.25
# In log T: a temperature this near an end of the range that was searched may well lie beyond it.
EDGE = 0.05
# Rates are averaged along a loop until its temperature has about this error in log T, and its light this contrast.
WANTED_ERROR, WANTED_CONTRAST = 0.03, 8.0
# But over no more than this share of its length to either side, which would flatten a steady rise by a quarter.
LONGEST_REACH = 1 / 6
# In log T: a point is expected within about this of its loop's temperature, which rules out a far minimum.
USUAL_RANGE = 0.2
# Only every so many samples are fitted, because averaged rates change slowly.
STRIDE = 6


class Inferred(NamedTuple):
    """Values for each sample or each loop, in cm and K, but sizes in pixels. Errors are shares, but for log T's."""

    log_t: np.ndarray
    log_t_error: np.ndarray
    emission: np.ndarray
    emission_error: np.ndarray
    density: np.ndarray
    density_error: np.ndarray
    is_lower_limit: np.ndarray
    sigma: np.ndarray
    sigma_error: np.ndarray
    spread: np.ndarray
    misfit: np.ndarray
    reach: np.ndarray
    status: np.ndarray
    """An index of `STATUSES`."""

    @classmethod
    def unknown(cls, count: int) -> Self:
        """Give values for loops with no data."""
        empty = cls(*np.full((len(cls._fields), count), np.nan))
        return empty._replace(status=np.full(count, STATUSES.index("no data")))

    def at_own_points(self, samples: EvenSamples) -> Self:
        """Interpolate from the samples to the curves' own points."""
        return type(self)(*samples.at_own_points(np.column_stack(self)).T)

    def of_curves(self, samples: EvenSamples, count: int) -> Self:
        """Give each of ``count`` curves the values of its longest stretch: it has several if it leaves the image."""
        result = np.array(self.unknown(count))
        for stretch in np.argsort(np.diff(samples.starts)):
            result[:, samples.owners[stretch]] = [column[stretch] for column in self]
        return type(self)(*result)


def infer(light: Light, fit: Tubes, grid: Grid, blur: float, pixel: np.ndarray) -> tuple[Inferred, Inferred]:
    """Give the plasma at each sample and of each loop, from the blur's σ in pixels and each loop's pixel in cm."""
    axes = light.axes
    whole = grid.fit(*light.of_loops())
    length = axes.means(light.has_data) * axes.sizes
    status = _status(whole, length > 0, grid, LEAST_CONTRAST)
    sigma = np.where(length > 0, light.mean(fit.sigma), 1)
    sigma_error = light.mean(fit.sigma_error) / independent_stretches(length, sigma) ** 0.25
    reach = _reach(light, grid, whole)
    of_loops = _inferred(whole, status, sigma, sigma_error, reach, blur, pixel)

    # The points of a loop that is too faint as a whole have only noise to show.
    along = _along(light, grid, whole, reach)
    least_contrast = axes.per_point(np.where(whole.contrast < LEAST_CONTRAST, np.inf, LEAST_POINT_CONTRAST))
    status = _status(along, light.has_data, grid, least_contrast)
    # The light is that of a stretch, so it takes that stretch's width.
    sigma = axes.smoothed(fit.sigma, light.weights, reach)
    of_samples = _inferred(along, status, sigma, fit.sigma_error, axes.per_point(reach), blur, axes.per_point(pixel))
    return of_samples, of_loops


def _reach(light: Light, grid: Grid, whole: Plasma) -> np.ndarray:
    """Choose how far to average each loop's rates, from the errors that the least averaging would leave."""
    shortest = PEAK_REACH * light.size
    trial = grid.fit(light.mean(light.rates).T, light.covariance(shortest), _near(grid, whole.log_t))
    excess = np.maximum(trial.log_t_error / WANTED_ERROR, WANTED_CONTRAST / np.maximum(trial.contrast, 1))
    # Noise falls as the root of the length that is averaged.
    return np.maximum(np.minimum(shortest * excess**2, LONGEST_REACH * light.axes.sizes), shortest)


def _along(light: Light, grid: Grid, whole: Plasma, reach: np.ndarray) -> Plasma:
    """Fit the averaged rates at some samples, and interpolate to all."""
    axes, samples = light.axes, np.arange(len(light.weights))
    is_fitted = (samples - axes.per_point(axes.starts[:-1])) % STRIDE == 0
    is_fitted[axes.starts[1:] - 1] = True
    rows = np.flatnonzero(is_fitted)
    # A loop whose own temperature is in doubt says little about its points'.
    expected = axes.per_point(np.where(whole.doubt < LARGEST_DOUBT, whole.log_t, np.nan))
    found = grid.fit(*light.along_loops(reach, rows), _near(grid, expected[rows]))
    return Plasma(*interpolate_rows(samples, rows, np.column_stack(found)).T)


def _near(grid: Grid, log_t: np.ndarray) -> np.ndarray:
    """Give ln odds for the grid's centres that favour those near each log T, or none if that is NaN."""
    return np.nan_to_num(-0.5 * ((grid.log_t - log_t[:, None]) / USUAL_RANGE) ** 2)


def _status(plasma: Plasma, has_data: np.ndarray, grid: Grid, least_contrast: float | np.ndarray) -> np.ndarray:
    to_edge = np.minimum(plasma.log_t - grid.log_t[0], grid.log_t[-1] - plasma.log_t)
    reasons = {
        "no data": ~has_data,
        "too faint": plasma.contrast < least_contrast,
        "ambiguous": plasma.doubt > LARGEST_DOUBT,
        "out of range": to_edge < EDGE,
    }
    return np.select(list(reasons.values()), [STATUSES.index(name) for name in reasons], STATUSES.index("ok"))


def _inferred(
    plasma: Plasma,
    status: np.ndarray,
    sigma: np.ndarray,
    sigma_error: np.ndarray,
    reach: np.ndarray,
    blur: float,
    pixel: np.ndarray,
) -> Inferred:
    """Add the density, and blank what the status says is not known."""
    density = Density.of(plasma.emission, plasma.emission_error, sigma * pixel, sigma_error, blur * pixel)
    is_seen = ~np.isin(status, [STATUSES.index("no data"), STATUSES.index("too faint")])
    if_ok = (plasma.log_t, plasma.log_t_error, plasma.emission, plasma.emission_error, *density)
    if_seen = (sigma, sigma_error, plasma.spread, plasma.misfit, reach)
    known = (*np.where(status == STATUSES.index("ok"), if_ok, np.nan), *np.where(is_seen, if_seen, np.nan))
    return Inferred._make([*known, status])
