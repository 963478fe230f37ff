"""What a report holds, apart from how it is drawn. The picture and the page both draw this."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from il_fly.arrays import Floats, Ints

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, VERMILION = "#0072b2", "#e69f00", "#009e73", "#d55e00"
SKY, PURPLE, YELLOW, GREY, INK = "#56b4e9", "#cc79a7", "#f0e442", "#8a8f98", "#1c2128"
TUBE_COLOUR, WALL_COLOUR, WIND_COLOUR = "#e9edf2", "#b9c2ce", "#b5d8ef"
VIRIDIS = ("#440154", "#414487", "#2a788e", "#22a884", "#7ad151", "#e8d51b")
_OLDEST_RGB, _NEWEST_RGB = (158, 202, 225), (8, 48, 107)
ZONE_COLOUR = "#c0392b"
DISTINCT = (BLUE, ORANGE, GREEN, PURPLE, SKY, VERMILION, INK)
Kind = Literal["line", "dashed", "dots", "rings", "crosses", "cloud", "bars", "hollow", "arrows"]


@dataclass(frozen=True, eq=False)
class Series:
    """A curve or a set of marks. NaN breaks a line; `low` and `high` are a band, or whiskers."""

    label: str
    x: Floats
    y: Floats
    colour: str
    kind: Kind = "line"
    lap: int | None = None
    """Which lap's switch hides it. A lap's curves stay out of the legend."""
    low: Floats | None = None
    high: Floats | None = None
    width: float = 1.6
    """Of a line in points, or of a bar's slot in units of x."""
    bearing_deg: Floats | None = None
    """Where each arrow points."""
    notes: list[str] | None = None
    """What to say of each point when it is pointed at, beyond its x and y."""


@dataclass(frozen=True)
class Span:
    """A range of x, marked along the foot of a chart."""

    label: str
    start: float
    end: float
    colour: str


@dataclass(frozen=True, eq=False)
class Chart:
    """Curves on one pair of axes."""

    key: str
    title: str
    caption: str
    x_label: str
    y_label: str
    series: list[Series]
    spans: list[Span] = field(default_factory=list)
    whole_x: bool = False
    from_zero: bool = True
    wide: bool = False
    ticks: list[tuple[float, str]] = field(default_factory=list)
    """Words to mark x with, such as dates, in place of its numbers."""


class MapWind(NamedTuple):
    """The wind, as a map shows it."""

    words: str
    bearing_deg: float | None = None
    """Where the air goes. None if there is no one direction to draw."""


@dataclass(frozen=True, eq=False)
class Trace:
    """A line or a track on the map, with the values that may colour it."""

    label: str
    lap: int | None
    north_m: Floats
    east_m: Floats
    values: dict[str, Floats]
    wind: MapWind | None = None


class Scale(NamedTuple):
    """The ends of a quantity's colours, and whether values beyond each share its colour."""

    low: int
    high: int
    below: bool
    above: bool


class Area(NamedTuple):
    """A zone or a fence on the map."""

    label: str
    inclusion: bool
    rings_m: list[Floats]
    """North and east: its edge, and its holes, which run the other way round."""


@dataclass(frozen=True, eq=False)
class Map:
    """The tube from above, and what lies round it."""

    north_m: Floats
    east_m: Floats
    radius_m: Floats
    arrows: list[tuple[float, float, float]]
    """The direction of flight: north, east and bearing in degrees."""
    traces: list[Trace]
    scales: dict[str, Scale]
    """For each quantity. The first is shown first."""
    areas: list[Area]
    ways: list[Series]
    """Other paths and places, with east as x and north as y."""
    bounds_m: Floats
    """The south-west and the north-east corner of what must be seen."""

    @property
    def size_m(self) -> float:
        """The longer side of what must be seen."""
        return float(np.ptp(self.bounds_m, axis=0).max())

    def newest(self, quantity: str) -> Trace:
        """The last trace that has this quantity."""
        return next(trace for trace in self.traces[::-1] if quantity in trace.values)


class Answer(NamedTuple):
    """One of a pilot's questions. Commands and keys stand between backticks."""

    question: str
    figure: str
    gist: str
    detail: str = ""
    """The picture has room for the first answer's only."""


class Opening(NamedTuple):
    """What a report says before any chart."""

    headline: str
    answers: list[Answer]


@dataclass(frozen=True, eq=False)
class Chapter:
    """Charts on one subject."""

    title: str
    sentences: list[str]
    charts: list[Chart]
    map: Map | None = None
    switches: dict[int, str] = field(default_factory=dict)
    """The colour of each lap that can be switched on and off."""


class Row(NamedTuple):
    """A lap or a log, as the page lists it."""

    cells: list[str]
    note: str
    used: bool


@dataclass(frozen=True)
class Table:
    """Every lap or log."""

    title: str
    headings: list[str]
    rows: list[Row]
    footnote: str


@dataclass(frozen=True, eq=False)
class Report:
    """Everything that is shown."""

    name: str
    subject: str
    """What it rests on, in a few words."""
    power_source: str
    opening: Opening
    advice: list[str]
    warnings: list[str]
    left_out: list[str]
    sections: list[Chapter]
    table: Table
    glance: list[Map | Chart]
    """What the picture shows: one large, and two beside it."""


def marks(label: str, x: ArrayLike, y: ArrayLike, colour: str, kind: Kind = "dots") -> Series:
    """A series of a few plain numbers."""
    return Series(
        label,
        np.atleast_1d(x).astype(float),
        np.atleast_1d(y).astype(float),
        colour,
        kind,
        width=1.0 if kind == "bars" else 1.6,
    )


def lap_colours(count: int) -> list[str]:
    """From light to dark blue in the order flown, which needs no colour vision; then red."""
    mixed = np.linspace(_OLDEST_RGB, _NEWEST_RGB, max(count - 1, 2)).round().astype(int)
    return [*("#{:02x}{:02x}{:02x}".format(*rgb) for rgb in mixed[: count - 1]), VERMILION]


def spread(count: int, most: int) -> Ints:
    """At most `most` evenly spread indices, with both ends."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.intp)
