"""Find coronal loops in EUV images of the Sun, match them between viewpoints, and follow them through time."""

from importlib.metadata import version

import lazy_loader

# The public names are listed in __init__.pyi and load on first use, which keeps importing the package instant.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__version__ = version(__name__)
