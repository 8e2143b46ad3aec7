"""The one way in from a Map: limits, units, masks, gaps and detector defects."""

from .clean import CleanImage, clean_image
from .defects import repair_defects
from .measured import measured_values

__all__ = ["CleanImage", "clean_image", "measured_values", "repair_defects"]
