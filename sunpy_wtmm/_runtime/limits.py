"""Refusing what is too large, before memory is taken for it. ``docs/limits.rst`` lists the limits."""


def require_at_most(size: float, limit: float, *, what: str, unit: str, cure: str) -> None:
    """
    Refuse a size past a limit, in the words "<what> is <size> <unit>, more than the limit of <limit>. <cure>".

    A limit is a named constant beside the code that allocates, and lies well above what users bring.
    """
    if size > limit:
        raise ValueError(f"{what} is {size:,.0f} {unit}, more than the limit of {limit:,.0f}. {cure}")
