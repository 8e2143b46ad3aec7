"""
Other people's tracings: text tables of points, and DS9 regions.

``cells`` splits the lines, ``sheet`` finds the header and the rows, ``names`` says what a heading means, ``layout``
chooses the columns, and ``points`` gathers the loops. What could mean two things is refused.
"""

from .names import unit_named
from .points import Tracing, read_point_table

__all__ = ["Tracing", "read_point_table", "unit_named"]
