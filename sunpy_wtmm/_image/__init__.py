"""The one way in from a Map: limits, units, masks, gaps and detector defects."""

from .clean import CleanImage, clean_image
from .defects import repair_defects
from .files import read_map
from .measured import measured_values

__all__ = ["CleanImage", "clean_image", "measured_values", "read_map", "repair_defects"]
