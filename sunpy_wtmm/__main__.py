"""Lets ``python -m sunpy_wtmm`` stand for ``sunpy-wtmm``."""

import sys

from .cli import main

if __name__ == "__main__":
    sys.exit(main())
