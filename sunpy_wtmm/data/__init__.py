"""Images to try the package on: the paper's TRACE image, and simulated active regions whose loops are known."""

from ._simulated import SimulatedRegion, simulated_pair, simulated_region, simulated_sequence
from ._trace import paper_region, trace_map

__all__ = ["SimulatedRegion", "paper_region", "simulated_pair", "simulated_region", "simulated_sequence", "trace_map"]
