"""Loops through time: tracks, time-distance diagrams and oscillations."""

from ._motion import Motion, measure_motion
from ._oscillation import OscillationFit, fit_oscillation
from ._search import find_oscillations
from ._time_distance import TimeDistance, time_distance
from ._tracking import track_loops
from ._tracks import Track, TrackSet

__all__ = [
    "Motion",
    "OscillationFit",
    "TimeDistance",
    "Track",
    "TrackSet",
    "find_oscillations",
    "fit_oscillation",
    "measure_motion",
    "time_distance",
    "track_loops",
]
