"""What a report holds, apart from how it is drawn. The picture and the page both draw this."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from il_fly.arrays import Floats

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, VERMILION = "#0072b2", "#e69f00", "#009e73", "#d55e00"
SKY, PURPLE, YELLOW, GREY, INK = "#56b4e9", "#cc79a7", "#f0e442", "#8a8f98", "#1c2128"
TUBE_COLOUR = "#d5dbe3"
VIRIDIS = ("#440154", "#414487", "#2a788e", "#22a884", "#7ad151", "#fde725")


@dataclass(frozen=True, eq=False)
class Series:
    """A curve. NaN breaks a line; `low` and `high` are a band, or whiskers on dots."""

    label: str
    x: Floats
    y: Floats
    colour: str
    kind: Literal["line", "dashed", "dots", "rings", "cloud"] = "line"
    lap: int | None = None
    """Which lap's switch hides it. A lap's curves stay out of the legend."""
    low: Floats | None = None
    high: Floats | None = None
    width: float = 1.6


@dataclass(frozen=True)
class Shade:
    """A shaded range of x."""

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
    shades: list[Shade] = field(default_factory=list)
    whole_x: bool = False
    from_zero: bool = True
    wide: bool = False


@dataclass(frozen=True, eq=False)
class Trace:
    """A track on the map, with the values that may colour it."""

    label: str
    lap: int | None
    north_m: Floats
    east_m: Floats
    values: dict[str, Floats]


@dataclass(frozen=True, eq=False)
class Map:
    """The tube from above."""

    north_m: Floats
    east_m: Floats
    radius_m: Floats
    arrows: list[tuple[float, float, float]]
    """North, east and bearing in degrees."""
    traces: list[Trace]
    ranges: dict[str, tuple[float, float]]
    """The ends of the colour scale for each quantity."""


@dataclass(frozen=True)
class LapSwitch:
    """A lap, as the page lists it."""

    number: int
    colour: str
    cells: tuple[str, ...]
    note: str


@dataclass(frozen=True, eq=False)
class Report:
    """Everything that is shown."""

    name: str
    headline: str
    source: str
    figures: list[tuple[str, str]]
    sentences: list[str]
    laps: list[LapSwitch]
    map: Map
    charts: list[Chart]


def lap_colours(count: int) -> list[str]:
    """From light to dark blue in the order flown, which needs no colour vision; then red."""
    light, dark = np.array([158, 202, 225]), np.array([8, 48, 107])
    shares = np.linspace(0, 1, max(count - 1, 2))[: count - 1]
    mixed = (np.round(light + share * (dark - light)).astype(int) for share in shares)
    return [*("#{:02x}{:02x}{:02x}".format(*rgb) for rgb in mixed), VERMILION]


def level(label: str, y: float, x_from: float, x_to: float, colour: str) -> Series:
    """A dashed baseline."""
    return Series(label, np.array([x_from, x_to]), np.array([y, y]), colour, "dashed")


def spread(count: int, most: int) -> np.ndarray:
    """At most `most` evenly spread indices, with both ends."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)
