"""Loops through time: tracks, time-distance diagrams and oscillations."""

from ._linking import track_loops
from ._oscillation import OscillationFit, fit_oscillation
from ._time_distance import TimeDistance, time_distance
from ._tracks import Track, TrackSet

__all__ = ["OscillationFit", "TimeDistance", "Track", "TrackSet", "fit_oscillation", "time_distance", "track_loops"]
