"""Reading images, as people have them."""

from .files import read_map

__all__ = ["read_map"]
