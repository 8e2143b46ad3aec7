"""The one way in from a Map: limits, units, masks, gaps and detector defects."""

from .clean import CleanImage, clean_image

__all__ = ["CleanImage", "clean_image"]
