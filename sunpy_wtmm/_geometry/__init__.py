"""Where an image's pixels lie on the sky, and where a coordinate lies in an image of any observer and time."""

from .carrying import Anchors, carry, with_depth
from .checks import require_curve, require_map
from .grid import Geometry
from .viewpoint import Viewpoint, solar_radius

__all__ = ["Anchors", "Geometry", "Viewpoint", "carry", "require_curve", "require_map", "solar_radius", "with_depth"]
