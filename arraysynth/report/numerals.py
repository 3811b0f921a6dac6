"""Numbers as text."""

ABSENT = "\N{EN DASH}"


def signed(value: float, form: str = "g") -> str:
    """With a true minus sign, as on the axes, and never a negative zero."""
    return format(value, "z" + form).replace("-", "\N{MINUS SIGN}")


def number(value: float | None, form: str) -> str:
    return ABSENT if value is None else signed(value, form)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + "s" * (count != 1)
