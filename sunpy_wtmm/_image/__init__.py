"""The one way in from a Map: limits, units, masks, gaps and detector defects."""

from .clean import CleanImage, clean_image
from .defects import repair_defects
from .missing.measured import measured_values
from .units import is_picture, unit_of

__all__ = ["CleanImage", "clean_image", "is_picture", "measured_values", "repair_defects", "unit_of"]
