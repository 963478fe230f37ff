"""Numbers as people type and read them."""

import math
import re
from collections.abc import Sequence

_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+"),
}
_TIDY = str.maketrans("\u2212\uff0d\uff0e\uff0c", "--.,", "\xa0\u202f '°")


def parse_number(text: str, decimal: str | None = None) -> float:
    """The number in `text`, which raises ValueError if there is none.

    `decimal` is the file's decimal mark, if known. It settles whether `1,234` is a thousand.
    """
    text = text.strip().translate(_TIDY)
    if "_" in text:
        raise ValueError(text)
    if "," in text and "." in text:
        text = text.replace("," if text.rfind(".") > text.rfind(",") else ".", "")
    elif decimal and _GROUPED[decimal].fullmatch(text):
        text = text.replace(",", "").replace(".", "")
    elif _GROUPED["."].fullmatch(text) and decimal is None:
        raise ValueError(text)
    return float(text.replace(",", "."))


def span(bounds: tuple[float, float]) -> str:
    """A range, or one number if its ends are alike."""
    return " to ".join(dict.fromkeys(f"{round(value, 1):g}" for value in bounds))


def counted(count: int, thing: str) -> str:
    """Such as "1 lap" or "1,200 laps"."""
    return f"{count:,} {thing}{'s' * int(count != 1)}"


def listed(things: Sequence[object], most: int = 5) -> str:
    """Such as "a, b and c", or "a, b and 7 more"."""
    shown = [*map(str, things[:most]), *[f"{len(things) - most:,} more"] * (len(things) > most)]
    return " and ".join(filter(None, (", ".join(shown[:-1]), *shown[-1:])))


def finite(value: object) -> float:
    """`value` as a finite float, which raises ValueError if it is anything else."""
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise ValueError(f"{value!r:.40} is not a number")
    try:
        number = (
            parse_number(value, ",") if isinstance(value, str) and "," in value else float(value)
        )
    except (ValueError, OverflowError):
        raise ValueError(f"{value!r:.40} is not a number") from None
    if not math.isfinite(number):
        raise ValueError(f"{value!r:.40} is not a finite number")
    return number
