from . import data as data
from . import visualization as visualization
from .batch import detect_files as detect_files
from .comparison import compare_loops as compare_loops
from .detect import detect_loops as detect_loops
from .edges import detect_edges as detect_edges
from .edges import wavelet_scales as wavelet_scales
from .edges import wavelet_transform as wavelet_transform
from .exceptions import WTMMWarning as WTMMWarning
from .loopset import LoopSet as LoopSet
from .statistics import length_statistics as length_statistics
from .statistics import scaling_indices as scaling_indices
from .statistics import scan_scales as scan_scales
from .stereo import LoopSet3D as LoopSet3D
from .stereo import match_loops as match_loops
from .stereo import reconstruct_loops as reconstruct_loops
from .stereo import triangulate as triangulate
from .tracings import read_tracings as read_tracings
from .tracking import Track as Track
from .tracking import TrackSet as TrackSet
from .tracking import fit_oscillation as fit_oscillation
from .tracking import time_distance as time_distance
from .tracking import track_loops as track_loops

__version__: str
