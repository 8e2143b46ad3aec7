"""Magnetic field lines fitted to curves. Start at `_field_lines`."""

from ._field_lines import fit_field_lines

__all__ = ["fit_field_lines"]
