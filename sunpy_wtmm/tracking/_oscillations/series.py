"""Times and values in the forms that users have them, as plain arrays."""

import datetime
from typing import Any, NamedTuple

import astropy.units as u
import numpy as np
from astropy.time import Time, TimeDelta
from sunpy.time import parse_time

from .._timing import FEWEST_POINTS


class Series(NamedTuple):
    """The usable points of a series, in order of time."""

    start: Time | u.Quantity
    """The earliest time given, whether or not it has a value."""
    seconds: np.ndarray
    values: np.ndarray
    errors: np.ndarray
    unit: u.UnitBase


def checked_series(times: Any, displacement: Any, error: Any) -> Series:
    """Check the arguments of a fit, and pass over the points whose time, value or error is masked or not finite."""
    moments, values = as_times(times), as_quantity(displacement, "displacement needs a unit, such as values * u.Mm.")
    if moments.ndim != 1 or moments.shape != values.shape:
        raise ValueError(f"Give one displacement per time; their shapes are {values.shape} and {moments.shape}.")
    errors = np.ones(len(values)) if error is None else _checked_errors(error, values)
    is_timed = ~np.broadcast_to(moments.mask, moments.shape) if isinstance(moments, Time) else np.isfinite(moments)
    usable = is_timed & np.isfinite(values) & np.isfinite(errors)
    if usable.sum() < FEWEST_POINTS:
        raise ValueError(f"The fit needs at least {FEWEST_POINTS} finite points, not {usable.sum()}. Use more frames.")
    start = moments[is_timed].min()
    seconds, order = np.unique(seconds_since(start, moments)[usable], return_index=True)
    if len(seconds) < usable.sum():
        raise ValueError(
            "times must not repeat. Remove the repeated frames or, if the times were rounded, give more digits."
        )
    return Series(start, seconds, values.value[usable][order], errors[usable][order], values.unit)


def _checked_errors(error: Any, values: u.Quantity) -> np.ndarray:
    errors = as_quantity(error, "error needs a unit, such as errors * u.Mm.")
    if not errors.unit.is_equivalent(values.unit):
        raise ValueError(f"error is in {errors.unit} but displacement in {values.unit}. Give both in one kind of unit.")
    if errors.shape not in ((), values.shape):
        raise ValueError(f"Give one error, or one per displacement; the shapes are {errors.shape} and {values.shape}.")
    if np.any((errors.value <= 0) & np.isfinite(values)):
        raise ValueError("error must be above 0. To leave a point out, make it NaN.")
    return np.broadcast_to(errors.to_value(values.unit), values.shape)


def seconds_since(start: Time | u.Quantity, moments: Time | u.Quantity) -> np.ndarray:
    """Subtract two results of `as_times`. Masked times give NaN."""
    if isinstance(start, Time) != isinstance(moments, Time):
        kind = "dates" if isinstance(start, Time) else "durations"
        raise TypeError(f"times must be {kind}, like those that were fitted.")
    return _filled((moments - start).to_value(u.s))


def as_times(times: Any) -> Time | u.Quantity:
    """Give dates of any kind as a Time, masked where one is missing, and durations as seconds, NaN where one is."""
    if isinstance(times, list | tuple) and times and all(isinstance(each, TimeDelta) for each in times):
        times = TimeDelta(times)
    if isinstance(times, Time):
        return times
    if isinstance(times, TimeDelta):
        return _filled(times.to_value(u.s)) * u.s
    complaint = "times must be dates, such as a Time or datetime64, or have a unit of time such as seconds * u.s."
    if _has_unit(times):
        durations = as_quantity(times, complaint)
        if not durations.unit.is_equivalent(u.s):
            raise TypeError(complaint)
        return durations.to(u.s)

    array = np.asarray(times)
    masked = _mask_of(times) | _is_blank(array)
    if masked.all():
        raise ValueError("Every time is missing. Check the list or the column that they came from.")
    first = array[~masked][0]
    if isinstance(first, datetime.timedelta | np.timedelta64):
        return np.where(masked, np.nan, array.astype("timedelta64[ns]") / np.timedelta64(1, "s")) * u.s
    if not isinstance(first, datetime.date | np.datetime64 | Time | str | bytes):
        raise TypeError(complaint)
    if isinstance(first, np.datetime64):
        array = array.astype("datetime64[ns]")
    return _dates(array, masked)


def _is_blank(array: np.ndarray) -> np.ndarray:
    """Mark None, empty text, and NaT, which differs from itself."""
    if array.dtype.kind in "SU":
        return np.char.str_len(np.char.strip(array)) == 0
    return np.array([each is None or each != each for each in array.flat], bool).reshape(array.shape)


def _dates(array: np.ndarray, masked: np.ndarray) -> Time:
    filled = array.copy()
    filled[masked] = array[~masked][0]
    try:
        dates = Time(filled)
    except ValueError:
        dates = _parsed(filled)
    if masked.any():
        dates[masked] = np.ma.masked
    return dates


def _parsed(texts: np.ndarray) -> Time:
    """Read the spellings of solar physics, such as 2012.07.19_07:30:00_TAI."""
    try:
        return Time([_parsed_date(text.strip()) for text in texts.astype(str).flat]).reshape(texts.shape)
    except ValueError:
        raise ValueError(f"Cannot read times such as {texts.flat[0]} as dates. Write them in ISO 8601.") from None


def _parsed_date(text: str) -> Time:
    try:
        # Of the three libraries, only Python's reads an offset from UTC.
        return Time(datetime.datetime.fromisoformat(text))
    except ValueError:
        return parse_time(text)


def as_quantity(values: Any, complaint: str) -> u.Quantity:
    """Give a Quantity, a table's column with a unit or a list of Quantities as floats, NaN where masked."""
    if not _has_unit(values):
        raise TypeError(complaint)
    if isinstance(values, list | tuple):
        return u.Quantity([as_quantity(each, complaint) for each in values])
    plain = values.data if isinstance(values, np.ma.MaskedArray) and isinstance(values.data, u.Quantity) else values
    if isinstance(plain.unit, u.UnrecognizedUnit):
        raise ValueError(f"astropy does not know the unit '{plain.unit}'. Set one that it does, such as 's' or 'km'.")
    return np.where(_mask_of(values), np.nan, np.asarray(plain, float)) * plain.unit


def _has_unit(values: Any) -> bool:
    if isinstance(values, list | tuple):
        return bool(values) and all(map(_has_unit, values))
    inner = values.data if isinstance(values, np.ma.MaskedArray) else None
    return isinstance(getattr(values, "unit", None), u.UnitBase) or isinstance(inner, u.Quantity)


def _mask_of(values: Any) -> np.ndarray:
    mask = getattr(values, "mask", False)
    # In pandas, this name is a method.
    return np.broadcast_to(False if callable(mask) else mask, np.shape(values))


def _filled(values: Any) -> np.ndarray:
    return np.where(_mask_of(values), np.nan, np.asarray(values, float))
