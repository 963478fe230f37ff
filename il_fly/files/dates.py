"""Dates and times of day, as spreadsheets, radios and programs write them."""

import re
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd

from il_fly.arrays import Floats
from il_fly.files.layout import Texts
from il_fly.units import DAY_S, HOUR_S

_CLOCK = re.compile(
    r"^(?P<before>|.*?[\sT_,])(?P<a>\d{1,4})(?P<mark>:|[.-](?=\d\d[.-]\d\d(?![\d.-]*\s+\d)))"
    r"(?P<b>[0-5]?\d)(?:(?P=mark)(?P<c>[0-6]?\d))?(?:[.,:](?P<fraction>\d+))?"
    r"\s*(?:(?P<half>[AP])\.?\s?M\.?)?\s*(?:Z|UTC|GMT|[A-Z]{1,3}[SDE]T)?"
    r"\s*(?:(?P<sign>[-+])(?P<zone_h>\d\d?):?(?P<zone_min>\d\d)?)?(?P<after>|[\s,].*)$",
    re.IGNORECASE,
)
_YEAR_FIRST = re.compile(r"^(\d{4})[:.]\s?(\d\d?)[:.]\s?(\d\d?)\.?(?=\s|$)")
_DATE_ALONE = re.compile(r"\d{1,4}([-./])\d\d?\1\d{1,4}")
_MOST_DATES = 1000
_ROWS_A_DATE = 20  # at least: times change far more often


class Moments(NamedTuple):
    """What each cell says. NaN where it does not."""

    clock_s: Floats
    """Since midnight, or since the start."""
    day_s: Floats
    """The date's midnight, in seconds since 1970."""
    other_day_s: Floats
    """The same with day and month the other way round, if every date also reads well so."""


def parse_moments(texts: Texts, heading: str) -> Moments:
    """Cells that hold a date, a time or both. ValueError names a cell that holds neither."""
    cells = pd.Series([cell.strip() for cell in texts.cells], dtype=object)
    if _YEAR_FIRST.match(cells[0]):  # 2021:05:09 would pass for a time
        cells = cells.str.replace(_YEAR_FIRST, r"\1-\2-\3", regex=True)
    parts = cells.str.extract(_CLOCK)
    if _dates_alone(cells):
        parts.loc[:, :] = np.nan
    codes, around = pd.factorize((parts["before"] + parts["after"]).fillna(cells))
    written = [re.sub(r"^[\s,_]+|(?<=\d)T$|[\s,_]+$", "", text) for text in around]
    day_first = not (parts["half"].notna().any() and "/" in written[0])
    readings = [_days_s(written, first) for first in (day_first, not day_first)]
    clock_s = _clock_s(parts, dated=bool(np.isfinite(readings[0]).any()))
    # Of two readings, the wrong one fails somewhere, or makes a month of a midnight.
    misfits = [(int(np.isnan(days).sum()), _span_s(days)) for days in readings]
    chosen = int(misfits[1] < misfits[0])
    day_s = readings[chosen][codes]
    unread = np.isnan(day_s) & (
        np.isnan(clock_s) | np.array([bool(text) for text in written])[codes]
    )
    for n in np.flatnonzero(unread):
        raise ValueError(
            f"line {texts.lines[n]}: {heading} is {texts.cells[n].strip()[:40]!r}, which is not a "
            "number, a date or a time. Write seconds, or a time such as 2021-05-09 19:48:03.2"
        )
    other_s = readings[1 - chosen][codes] if misfits[0] == misfits[1] else day_s
    return Moments(clock_s, day_s, other_s)


def _dates_alone(cells: "pd.Series[str]") -> bool:
    """Whether cells such as 09.05.21 are dates. Times, which look the same, keep changing."""
    if not _DATE_ALONE.fullmatch(cells.iloc[0]):
        return False
    return cells.nunique() <= len(cells) // _ROWS_A_DATE + 2


def _span_s(days_s: Floats) -> float:
    known_s = days_s[np.isfinite(days_s)]
    return float(np.ptp(known_s)) if len(known_s) else 0.0


def _days_s(written: list[str], day_first: bool) -> Floats:
    """Each date's midnight, or NaN if it is no date in this order."""
    days_s = np.full(len(written), np.nan)
    for n, text in enumerate(written[:_MOST_DATES]):
        if found := re.fullmatch(r"(\d{1,5}) days?", text):  # as pandas writes a duration
            days_s[n] = int(found[1]) * DAY_S
        elif (day := _day(text, day_first)) is not None:
            days_s[n] = day.timestamp()
    return days_s


def _day(text: str, day_first: bool) -> "pd.Timestamp | None":
    numbers = re.findall(r"\d+", text)
    named = bool(re.search("[a-zA-Z]{3}", text)) and len(numbers) == 2
    if len(numbers) != 3 and not named and not re.fullmatch(r"\d{8}", text):
        return None
    year_first = len(numbers[0]) >= 4
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # pandas warns when it takes the order that was not asked
        day = pd.to_datetime(
            re.sub(r"(?<=\d)\. ?", "/", text).rstrip("/") if not named else text,
            dayfirst=day_first and not year_first,
            errors="coerce",
            utc=True,
        )
    if pd.isna(day):
        return None
    in_order = named or year_first or int(numbers[0]) == (day.day if day_first else day.month)
    return day if in_order else None


def _clock_s(parts: pd.DataFrame, dated: bool) -> Floats:
    """Seconds since midnight in UTC, or since the hour where no hours are shown."""
    a, b, c, zone_h, zone_min = (
        parts[name].to_numpy(float) for name in ("a", "b", "c", "zone_h", "zone_min")
    )
    fraction_s = ("0." + parts["fraction"].fillna("0")).to_numpy(float)
    half = parts["half"].fillna("").replace({"a": "A", "p": "P"}).to_numpy()
    # With two fields, 19:48 beside a date is hours and minutes; 48:03.2 is minutes and seconds.
    minutes = np.isnan(c) & (half == "") & (parts["fraction"].notna().to_numpy() | (not dated))
    hours = np.where(half == "", a, a % 12 + 12 * (half == "P"))
    clock_s = np.where(minutes, 60 * a + b, HOUR_S * hours + 60 * b + np.nan_to_num(c))
    zone_s = HOUR_S * np.nan_to_num(zone_h) + 60 * np.nan_to_num(zone_min)
    total_s: Floats = clock_s + fraction_s + np.where(parts["sign"] == "-", zone_s, -zone_s)
    return total_s
