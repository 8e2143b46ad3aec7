"""Images to try the package on: the paper's TRACE image, AR 11158, and simulated regions whose loops are known."""

from ._ar11158 import ar11158_map
from ._magnetic import simulated_magnetic_region
from ._simulated import SimulatedRegion, simulated_pair, simulated_region, simulated_sequence
from ._slow_waves import simulated_slow_waves
from ._trace import paper_region, trace_map

__all__ = [
    "SimulatedRegion",
    "ar11158_map",
    "paper_region",
    "simulated_magnetic_region",
    "simulated_pair",
    "simulated_region",
    "simulated_sequence",
    "simulated_slow_waves",
    "trace_map",
]
