"""Loops through time: tracks, time-distance diagrams, oscillations and running waves."""

from ._motion.motion import Motion, measure_motion
from ._oscillations.finding import find_oscillations
from ._oscillations.fitting import OscillationFit, fit_oscillation
from ._propagation.finding import find_propagating_waves
from ._time_distance import TimeDistance, time_distance
from ._tracks.tracking import track_loops
from ._tracks.tracks import Track, TrackSet

__all__ = [
    "Motion",
    "OscillationFit",
    "TimeDistance",
    "Track",
    "TrackSet",
    "find_oscillations",
    "find_propagating_waves",
    "fit_oscillation",
    "measure_motion",
    "time_distance",
    "track_loops",
]
