"""Ready-made plots. To draw a result on axes of your own, use its ``plot`` method."""

from ._field import plot_field_lines
from ._images import plot_loops, plot_tracks
from ._picking import pick_loops
from ._stereo import plot_epipolar_line, plot_loops_3d, plot_matches
from ._values import plot_loop_values, plot_profiles
from ._waves import plot_waves

__all__ = [
    "pick_loops",
    "plot_epipolar_line",
    "plot_field_lines",
    "plot_loop_values",
    "plot_loops",
    "plot_loops_3d",
    "plot_matches",
    "plot_profiles",
    "plot_tracks",
    "plot_waves",
]
