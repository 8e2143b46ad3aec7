"""The package's warning class."""

from sunpy.util.exceptions import SunpyUserWarning

__all__ = ["WTMMWarning"]


class WTMMWarning(SunpyUserWarning):
    """
    The result was computed, but something about the input makes it less trustworthy.

    Examples
    --------
    >>> import warnings
    >>> from sunpy_wtmm import WTMMWarning
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", WTMMWarning)
    """
