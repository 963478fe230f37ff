"""Times as spreadsheets, radios and programs write them."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

import il_fly
from il_fly.logs.readers import read_log
from il_fly.logs.readers.log import start_times_s

EVENING = datetime(2021, 5, 19, 19, 48, 3, 400_000, UTC)
MIDNIGHT = datetime(2021, 5, 9, 23, 59, 55, 400_000, UTC)
ONE = datetime(2021, 5, 19, 12, 59, 55, 400_000, UTC)


def log(heading, cell, start=EVENING, mark=","):
    """Twenty seconds north at 5 m/s, on 3,360 J."""
    write = cell if callable(cell) else lambda t: t.strftime(cell.replace("%f", f"{t:%f}"[:3]))
    rows = [
        f"{write(start + timedelta(seconds=k / 5))}|{k}.0|0.0|15.0|16.0|{10 + k / 100}"
        for k in range(101)
    ]
    return "\n".join([f"{heading}|north|east|height|voltage|current", *rows, ""]).replace("|", mark)


def days(t):
    return t.timestamp() / 86_400 + 25_569


DATED = [
    ("time", "%Y-%m-%dT%H:%M:%S.%fZ"),
    ("time", "%Y-%m-%d %H:%M:%S.%f UTC"),
    ("time", lambda t: f"{t + timedelta(hours=2):%Y-%m-%dT%H:%M:%S.%f}+02:00"),
    ("time", "%Y/%m/%d %H:%M:%S.%f"),
    ("time", "%Y.%m.%d %H:%M:%S:%f"),
    ("time", "%Y:%m:%d %H:%M:%S.%f"),
    ("time", "%Y-%m-%d_%H-%M-%S.%f"),
    ("time", "%Y%m%d %H:%M:%S.%f"),
    ("time", "%d/%m/%Y %H:%M:%S"),
    ("time", "%m/%d/%Y %H:%M:%S"),
    ("time", "%m/%d/%y %I:%M:%S.%f %p"),
    ("time", "%d/%m/%Y %I:%M:%S\u202f%p"),
    ("time", "%d.%m.%Y %H:%M:%S,%f"),
    ("time", "%d.%m.%y %H.%M.%S"),
    ("time", "%d-%m-%Y %H:%M:%S.%f"),
    ("time", "%d-%b-%y %H:%M:%S.%f"),
    ("time", "%B %d, %Y %H:%M:%S.%f"),
    ("time", "%a %d %b %Y %H:%M:%S"),
    ("time", "%H:%M:%S.%f %d/%m/%Y"),
    ("time", days),
    ("time", lambda t: f"{t.timestamp():.1f}"),
    ("time", lambda t: int(t.timestamp())),
    ("timestamp", lambda t: round(t.timestamp() * 1e3)),
    ("Date", "%Y-%m-%d %H:%M:%S.%f"),
    ("Date|Time", "%Y-%m-%d|%H:%M:%S.%f"),
    ("Date|Time", "%d.%m.%y|%H:%M:%S"),
    ("Date|Time", "%m/%d/%Y|%I:%M:%S.%f %p"),
    ("Date|Time", lambda t: f"{int(days(t))}|{days(t) % 1:.10f}"),
    ("time(millisecond)|datetime(utc)", lambda t: f"{t.timestamp() % 1e4 * 1e3:.0f}|{t:%F %T}"),
]
UNDATED = [
    ("time", "%H:%M:%S.%f"),
    ("time", "%I:%M:%S.%f %p"),
    ("time", "%I:%M:%S"),
    ("time", "%M:%S.%f"),
    ("time", "%H%M%S.%f"),
    ("time", "0 days %H:%M:%S.%f"),
    ("time", lambda t: f"{days(t) % 1:.10f}"),
    ("time_min", lambda t: t.timestamp() % 1e6 / 60),
]


@pytest.mark.parametrize("start", [MIDNIGHT, ONE], ids=["midnight", "one"])
@pytest.mark.parametrize("n", range(len(DATED + UNDATED)))
def test_any_way_of_writing_the_time(write, n, start):
    found = il_fly.inspect(write("log.csv", log(*(DATED + UNDATED)[n], start, ";")))
    assert (found.duration_s, found.distance_m, found.energy_j, found.top_speed_mps) == (
        pytest.approx((20, 100, 3360, 5), rel=1e-3)
    )
    assert found.started_s == (pytest.approx(start.timestamp(), abs=1) if n < len(DATED) else None)


def test_newest_first(write):
    header, *rows = log("time", "%d/%m/%Y %H:%M:%S").splitlines()
    found = il_fly.inspect(write("log.csv", "\n".join([header, *rows[::-1], ""])))
    assert (found.duration_s, found.energy_j) == pytest.approx((20, 3360))


@pytest.mark.parametrize("order", ["%d/%m", "%m/%d"])
def test_a_folders_dates_settle_which_is_the_month(write, order):
    starts = [EVENING.replace(month=month, day=day) for month, day in ((5, 12), (5, 13), (6, 1))]
    saved = [log("time", f"{order}/%Y %H:%M:%S", start) for start in starts]
    logs = [read_log(write(f"{n}.csv", text)) for n, text in enumerate(saved)]
    starts_s = start_times_s([(log.started_s, log.other_started_s) for log in logs])
    np.testing.assert_allclose(starts_s, [t.timestamp() for t in starts], atol=1, rtol=0)


@pytest.mark.parametrize(
    ("saved", "message"),
    [
        (log("time", "%d/%m/%Y %H:%M"), "time never changes. If a spreadsheet dropped the seconds"),
        (log("time", "%d/%m/%Y %H:%M", ONE), "time changes only every 60 s"),
        (log("time", lambda t: f"{days(t):.4f}"), "changes only every 9 s"),
        (log("time", "%d/%m/%Y"), "dates and no times"),
        (log("t_s", days), "looks like a spreadsheet's days"),
        (log("time", "%F %T").replace("19 19:48:05", "39 19:48:05", 1), "line 10: time is '2021"),
        (log("time", "%T").replace("19:48:05", "soon", 1), "line 10: time is 'soon'"),
        (log("time", lambda t: t.timestamp() % 1e3 / 60), "300 m/s.*look like minutes"),
    ],
    ids=range(8),
)
def test_times_that_cannot_be_used_are_named(write, saved, message):
    with pytest.raises(il_fly.InputError, match=message):
        il_fly.inspect(write("log.csv", saved))
