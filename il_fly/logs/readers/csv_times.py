"""The times of a CSV log, as spreadsheets, radios and programs write them."""

import re
import warnings
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from il_fly.arrays import Floats
from il_fly.files.cells import Texts
from il_fly.files.table import Column
from il_fly.units import DAY_S, HOUR_S

if TYPE_CHECKING:
    import pandas as pd

HEADINGS = {
    "t": (
        *("t", "time", "elapsed", "elapsed_time", "seconds", "time_boot", "flight_time"),
        *("osd_fly_time", "timestamp", "time_us", "time_ms", "time_utc", "gps_time", "local_time"),
    ),
    "date": (
        *("utc", "datetime_utc", "datetime", "datetime_local", "date", "date_utc", "gps_date"),
        *("custom_date_local", "timestamp"),
    ),
}

_SPREADSHEET_EPOCH_DAYS = 25_569  # 1970, counted from the end of 1899
_SPREADSHEET_DAYS = (2e4, 8e4)  # 1954 to 2119
_DAYS_STEP = 3e-4  # 26 s as a share of a day: no log is slower, and none in seconds is this fast
_ROUNDED_DAYS_STEP = 0.011  # a day shown with two decimals
_SMALL_UNITS = {"nanoseconds": 1e-9, "microseconds": 1e-6, "milliseconds": 1e-3}
_FASTEST_STEP_S = 0.005  # 200 Hz: no table of positions comes faster
_UNIX_S, _UNIX_STEP_S = (1e9, 4.2e9), 100  # microseconds since boot reach that size too
_TICKS_S = (0.45, 5.0)  # rows may share a stamp this coarse, and no coarser
_ROWS_A_TICK = 1.2  # with fewer, shared stamps are slips and not a coarse clock
_WRAP = 0.1  # how near a whole hour or day a step back must be, as a share of it
_ROUNDED_STILL = 0.9  # of the rows, that repeat a day shown with few decimals
_MINUTE_JUMP = (40, 45)  # from 59 s to the next 00, with a step of up to 5 s
_HOUR_JUMP = 4000  # more, from 59 min

_CLOCK = re.compile(
    r"^(?P<before>|.*?[\sT_,])(?P<a>\d{1,4})(?P<mark>:|[.-](?=\d\d[.-]\d\d(?![\d.-]*\s+\d)))"
    r"(?P<b>[0-5]?\d)(?:(?P=mark)(?P<c>[0-6]?\d))?(?:[.,:](?P<fraction>\d+))?"
    r"\s*(?:(?P<half>[AP])\.?\s?M\.?)?\s*(?:Z|UTC|GMT|[A-Z]{1,3}[SDE]T)?"
    r"\s*(?:(?P<sign>[-+])(?P<zone_h>\d\d?):?(?P<zone_min>\d\d)?)?(?P<after>|[\s,].*)$",
    re.IGNORECASE,
)
_YEAR_FIRST = re.compile(r"^(\d{4})[:.]\s?(\d\d?)[:.]\s?(\d\d?)\.?(?=\s|$)")
_DATE_ALONE = re.compile(r"\d{1,4}([-./])\d\d?\1\d{1,4}")
_MOST_DATES = 1000  # that are parsed, since each takes a millisecond and a log has few
_ROWS_A_DATE = 20  # at least: times change far more often


@dataclass(eq=False)
class Times:
    """Each row's time."""

    t_s: Floats
    utc_offset_s: float | None = None
    other_offset_s: float | None = None
    """The same if day and month are the other way round, where the dates allow both."""
    remarks: list[str] = field(default_factory=list)


@dataclass(eq=False)
class _TimeColumn:
    """One column as seconds since each row's date, and those dates if it has them."""

    clock_s: Floats | None
    days_s: Floats | None = None
    """Two rows of midnights, in seconds since 1970: as read, and with day and month swapped."""
    of_day: bool = False
    """Whether the clock tells the time of day, and not the time since the start."""


def read_times(table: dict[str, Column]) -> Times:
    """From the time column, the date column, or both."""
    columns = list({table[key].heading: table[key] for key in HEADINGS if key in table}.values())
    if not columns:
        raise ValueError("it has no time column. Name one t_s")
    if len(columns[0].values) == 0:
        raise ValueError("it has a header and no rows")
    remarks: list[str] = []
    own = _read(columns[0], remarks)
    if own.clock_s is None:
        raise ValueError(f"{columns[0].heading} has dates and no times of day. Add a column t_s")
    second = (
        _read_dates(columns[1]) if own.days_s is None and len(columns) > 1 else _TimeColumn(None)
    )
    beside = own.of_day and second.clock_s is None and second.days_s is not None
    days_s = second.days_s if beside else own.days_s

    t_s = own.clock_s if days_s is None else own.clock_s + (days_s[0] - _first(days_s[0]))
    t_s = _spread(_unwrapped(t_s) if own.of_day else t_s, columns[0].heading, remarks)
    if days_s is None and second.days_s is not None:  # times since the start, and dates beside them
        days_s = second.days_s + (-_first(t_s) if second.clock_s is None else second.clock_s - t_s)
    if days_s is None:
        return Times(t_s, remarks=remarks)
    usual_s, other_s = map(_first, days_s)
    return Times(t_s, usual_s, None if other_s == usual_s else other_s, remarks)


def typical(values: Floats) -> float:
    """The median size of the values that are known and not zero."""
    known = values[np.isfinite(values) & (values != 0)]
    return float(np.median(np.abs(known))) if len(known) else 0.0


def rescaled(column: Column, factor: float, unit: str, evidence: str, remarks: list[str]) -> Floats:
    """A column that is plainly in another unit: converted, unless its heading says otherwise."""
    if column.unit:
        raise ValueError(
            f"{column.heading} {evidence}, so it looks like {unit}. Convert it, or correct the "
            "unit in its heading"
        )
    remarks.append(f"{column.heading} was read as {unit}.")
    return column.values * factor


def _first(values: Floats) -> float:
    return float(values[np.isfinite(values).argmax()])


def _read(column: Column, remarks: list[str]) -> _TimeColumn:
    if column.texts is None:
        return _read_numbers(column, remarks)
    moments = _parse_moments(column.texts, column.heading)
    if len(column.texts.rows) < np.isfinite(column.values).sum():
        raise ValueError(
            f"line {column.texts.lines[0]}: {column.heading} is {column.texts.cells[0][:40]!r}, "
            "where other rows have a number. Correct it or leave the cell empty"
        )
    read_s = np.full((3, len(column.values)), np.nan)
    read_s[:, column.texts.rows] = moments
    clock_s, days_s = read_s[0], read_s[1:]
    if np.isnan(clock_s).all():
        return _TimeColumn(None, days_s)
    if np.isnan(days_s).all():
        return _TimeColumn(clock_s, of_day=True)
    # A spreadsheet shows midnight as the date alone.
    return _TimeColumn(np.where(np.isnan(clock_s), 0 * days_s[0], clock_s), days_s, of_day=True)


def _read_dates(column: Column) -> _TimeColumn:
    """A second column only tells the date, so one that cannot be read costs only that."""
    days = column.values
    if column.texts is None and _within(days, _SPREADSHEET_DAYS) and not np.any(days % 1 > 0):
        return _TimeColumn(None, np.tile((days - _SPREADSHEET_EPOCH_DAYS) * DAY_S, (2, 1)))
    try:
        return _read(column, [])
    except ValueError:
        return _TimeColumn(None)


def _within(values: Floats, bounds: tuple[float, float]) -> bool:
    return bounds[0] < typical(values) < bounds[1]


def _read_numbers(column: Column, remarks: list[str]) -> _TimeColumn:
    values, step = column.values, typical(np.diff(np.sort(column.values)))
    if _is_days(values, step):
        t_s = rescaled(column, DAY_S, "a spreadsheet's days", f"steps by {step:.2g}", remarks)
        midnight_s = np.floor(_first(values)) * DAY_S
        days_s = np.full((2, len(t_s)), midnight_s - _SPREADSHEET_EPOCH_DAYS * DAY_S)
        dated = _within(values, _SPREADSHEET_DAYS)
        return _TimeColumn((t_s - midnight_s).round(4), days_s if dated else None, of_day=True)
    if not column.unit and _is_hhmmss(values):
        remarks.append(f"{column.heading} was read as hours, minutes and seconds run together.")
        clock_s = values // 1e4 * HOUR_S + values // 100 % 100 * 60 + values % 100
        return _TimeColumn(clock_s, of_day=True)
    if small := _small_unit(values, step):
        values = rescaled(column, _SMALL_UNITS[small], small, f"steps by {step:g}", remarks)
    return _TimeColumn(values, np.zeros((2, len(values))) if _within(values, _UNIX_S) else None)


def _is_days(values: Floats, step: float) -> bool:
    """A date since 1900, or a time of day, in steps too small for seconds."""
    if _within(values, _SPREADSHEET_DAYS):
        # Shown with few decimals, it stands still for most rows and then takes a larger step.
        rounded = step < _ROUNDED_DAYS_STEP and np.mean(np.diff(values) == 0) > _ROUNDED_STILL
        return step > 0 and bool(step < _DAYS_STEP or rounded)
    return 0 < step < _DAYS_STEP and bool(np.ptp(values[np.isfinite(values)]) < 1)


def _small_unit(values: Floats, step: float) -> str | None:
    """The unit under a second that makes a Unix time of these, or else a usual rate."""
    if _within(values, _UNIX_S) and step < _UNIX_STEP_S:
        return None
    unix = (name for name, size in _SMALL_UNITS.items() if _within(values * size, _UNIX_S))
    usual = (name for name, size in _SMALL_UNITS.items() if step * size >= _FASTEST_STEP_S)
    return next(unix, None) or next(usual, None)


def _is_hhmmss(values: Floats) -> bool:
    """As GPS receivers write it: never a 60th second, and a jump at each whole minute."""
    known = values[np.isfinite(values)]
    jumps = np.diff(known)[np.diff(known // 100) != 0]
    possible = len(jumps) and known.min() >= 0 and known.max() < 24e4 and np.all(known % 100 < 60)
    least, most = _MINUTE_JUMP
    steady = typical(np.diff(known)) < most - least
    return bool(possible and steady and least < np.median(jumps) % _HOUR_JUMP < most)


def _unwrapped(t_s: Floats) -> Floats:
    """Run on past midnight, or past 12:59 or 59:59 where the rest of the time is not shown."""
    known = np.isfinite(t_s)
    back_s = -np.diff(t_s[known], prepend=t_s[known][:1])
    periods_s = [DAY_S, DAY_S / 2, *([HOUR_S] if t_s[known].max() < HOUR_S else [])]
    t_s = t_s.copy()
    for period_s in periods_s:
        wrapped = (back_s > (1 - _WRAP) * period_s) & (back_s <= period_s)
        t_s[known] += period_s * np.cumsum(wrapped)
    return t_s


def _spread(t_s: Floats, heading: str, remarks: list[str]) -> Floats:
    """Rows that share a whole second, spread evenly through it."""
    known = np.flatnonzero(np.isfinite(t_s))
    starts = np.flatnonzero(np.diff(t_s[known], prepend=np.nan) != 0)
    counts = np.diff(starts, append=len(known))
    tick_s = typical(np.diff(t_s[known][starts]))
    if len(known) < 3 or len(known) < _ROWS_A_TICK * len(starts) or 0 < tick_s < _TICKS_S[0]:
        return t_s
    if not 0 < tick_s < _TICKS_S[1]:
        changes = f"changes only every {tick_s:.0f} s" if tick_s else "never changes"
        raise ValueError(
            f"{heading} {changes}. If a spreadsheet dropped the seconds, show them and save again"
        )
    usual = np.mean(counts[1:-1]) if len(counts) > 2 else counts.max()
    slots = counts.astype(float)
    slots[[0, -1]] = np.maximum(slots[[0, -1]], usual)
    place = np.arange(len(known)) - np.repeat(starts, counts).astype(float)
    if t_s[known[-1]] < t_s[known[0]]:  # newest first
        return _spread(t_s[::-1], heading, remarks)[::-1]
    place[: counts[0]] += slots[0] - counts[0]  # the log began part of the way through its first
    t_s = t_s.copy()
    t_s[known] += tick_s * place / np.repeat(slots, counts)
    remarks.append(f"Rows that share a {heading} were spread evenly between its steps.")
    return t_s


class _DaysAndClocks(NamedTuple):
    """What each cell says. NaN where it does not."""

    clock_s: Floats
    """Since midnight, or since the start."""
    day_s: Floats
    """The date's midnight, in seconds since 1970."""
    other_day_s: Floats
    """The same with day and month the other way round, if every date also reads well so."""


def _parse_moments(texts: Texts, heading: str) -> _DaysAndClocks:
    """Cells that hold a date, a time or both. ValueError names a cell that holds neither."""
    import pandas as pd  # slow to load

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
    return _DaysAndClocks(clock_s, day_s, other_s)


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
    import pandas as pd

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


def _clock_s(parts: "pd.DataFrame", dated: bool) -> Floats:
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
