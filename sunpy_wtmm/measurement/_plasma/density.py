"""From the emission measure on a tube's axis, and its blurred width, to its density."""

from typing import NamedTuple, Self

import numpy as np

from ..._photometry.profiles import PEAK_PER_WIDENING

# A tube is resolved if it is this many errors wider than the blur, and its own σ at least this share of the blur's.
RESOLVED_ERRORS, FINEST_SHARE = 2.0, 0.5
# No real tube is quite Gaussian, nor any blur, so σ is known at best to this share.
LEAST_WIDTH_ERROR = 0.04


class Density(NamedTuple):
    """The electron density on the axis of a tube that is full of plasma, in cm⁻³."""

    value: np.ndarray
    error: np.ndarray
    """As a share of it."""
    is_lower_limit: np.ndarray

    @classmethod
    def of(
        cls,
        emission: np.ndarray,
        emission_error: np.ndarray,
        sigma: np.ndarray,
        sigma_error: np.ndarray,
        blur: np.ndarray,
    ) -> Self:
        """Take the emission measure in cm⁻⁵ and the σ, as seen and of the blur, in cm. Errors are shares."""
        sigma_error = np.hypot(sigma_error, LEAST_WIDTH_ERROR)
        margin = 1 + RESOLVED_ERRORS * sigma_error
        own, finest = sigma**2 - blur**2, (FINEST_SHARE * blur) ** 2
        is_lower_limit = (sigma < margin * blur) | (own < finest)
        # An unresolved tube is at most this thick, and a thinner one would be denser.
        own = np.where(is_lower_limit, np.maximum((margin * sigma) ** 2 - blur**2, finest), own)

        # Blur keeps the light of a cross-section: √(2π) σ EM as seen, and 2π σ² n² in the tube itself.
        value = np.sqrt(emission * sigma / (np.sqrt(2 * np.pi) * own))
        # A width that is too large lowers the fitted peak, widens the cross-section, and thickens the tube.
        per_width = 1 - PEAK_PER_WIDENING - np.where(is_lower_limit, 0, 2 * sigma**2 / own)
        return cls(value, np.hypot(emission_error, per_width * sigma_error) / 2, is_lower_limit)
