"""Draws charts and maps on a sheet, by matplotlib with no display. Sizes were chosen by eye."""

import contextlib
import io
import math
import textwrap
import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from matplotlib import rc_context, rcParamsDefault
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, to_rgba
from matplotlib.figure import Figure
from matplotlib.markers import MarkerStyle
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Affine2D

from il_fly.arrays import Floats, midpoints
from il_fly.report import content as c
from il_fly.report.content import INK, Area, Chart, Map, MapWind, Scale, Series, Trace

WIDTH_PX, HEIGHT_PX, MARGIN_PX, DPI = 1400, 900, 36, 100
MUTED = "#57606a"
_LONGEST_NAME, _NAME_PX, _DETAIL_PX = 100, 920, 1040
_STYLE: Any = {
    # A user's own matplotlibrc would change the layout.
    **{key: value for key, value in rcParamsDefault.items() if key != "backend"},
    "text.parse_math": False,  # a name with dollars is not a formula
    "font.size": 10,
    "text.color": INK,
    "axes.edgecolor": "#c4cad2",
    "axes.labelcolor": MUTED,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titleweight": "bold",
    "axes.titlepad": 9,
    "axes.formatter.useoffset": False,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "xtick.major.size": 0,
    "ytick.major.size": 0,
    "legend.fontsize": 9,
    "legend.frameon": False,
}

_ARROW = Path([(0, 10), (6, 1), (1.6, 1), (1.6, -10), (-1.6, -10), (-1.6, 1), (-6, 1), (0, 10)])
_FEW = 18  # marks, which can then be large
_BAR_SHARE, _WIDEST_BAR_PX, _LABELLED_BAR_PX, _STRIP_PX = 0.72, 70, 32, 8
_FOOT = 0.15  # of the range of y, kept free under data that do not start at zero
_MARGIN, _ABOVE_ARROWS = 0.015, 0.15
_ROUND_STEPS = (1, 2, 5, 10)
_GRID_COLOUR = "#eceff3"
_LEGEND_BELOW_PT, _LETTER_PX = 30, 6.4

_PT_PER_PX = 72 / DPI
_FILLED = 0.88  # of the box, by what must be seen
_THINNEST_PT, _LINE_PT = 7.0, 3.6  # a long route's tube would be thinner than its line
_CHEVRON = Path([(-6, -4), (0, 5), (6, -4)])
_WIND_STEP_PX, _WIND_ARROW_PX = 88, 34
_DOT_M = 1e-3  # a vertical leg has no length from above, and would not be drawn
_PLATE = {"boxstyle": "round,pad=0.2", "facecolor": "white", "alpha": 0.8, "linewidth": 0}
_SWATH_COLOUR = "#fdeedd"
_NAMED_AREAS, _NAME_LETTERS = 12, 40  # more names, or longer, would hide the map
_KEY_ENDS = {(0, 0): "neither", (1, 0): "min", (0, 1): "max", (1, 1): "both"}


class Box(NamedTuple):
    """A place on the sheet, in pixels from its top left."""

    left: float
    top: float
    width: float
    height: float


class Sheet:
    """A figure that is laid out in pixels."""

    def __init__(self, height_px: int) -> None:
        self._height_px = height_px
        self.figure = Figure((WIDTH_PX / DPI, height_px / DPI), dpi=DPI)
        FigureCanvasAgg(self.figure)  # which measures text

    def axes(self, box: Box) -> Axes:
        """New axes that fill the box."""
        bottom = 1 - (box.top + box.height) / self._height_px
        return self.figure.add_axes(
            (box.left / WIDTH_PX, bottom, box.width / WIDTH_PX, box.height / self._height_px)
        )

    def text(
        self, left: float, top: float, text: str, room_px: float | None = None, **style: Any
    ) -> None:
        """Text that hangs from this point, set smaller if it needs more than `room_px`."""
        drawn = self.figure.text(
            left / WIDTH_PX, 1 - top / self._height_px, text, va="top", **style
        )
        if room_px and (width_px := drawn.get_window_extent().width) > room_px:
            drawn.set_fontsize(float(drawn.get_fontsize()) * room_px / width_px)

    def heading(self, name: str, headline: str, detail: str = "") -> None:
        """A name of any length, and two lines under it. The top right corner stays free."""
        name = " ".join(name.split())
        name = name if len(name) <= _LONGEST_NAME else f"{name[:_LONGEST_NAME]}…"
        self.text(MARGIN_PX, 22, name, _NAME_PX, size=20, weight="bold")
        self.text(MARGIN_PX, 64, headline, WIDTH_PX - 2 * MARGIN_PX, size=14)
        self.text(MARGIN_PX, 92, detail, _DETAIL_PX, size=11, color=MUTED)

    def png(self) -> bytes:
        """The finished picture."""
        buffer = io.BytesIO()
        self.figure.savefig(buffer, format="png", metadata={"Software": "il-fly"})
        return buffer.getvalue()


@contextlib.contextmanager
def new_sheet(height_px: int = HEIGHT_PX) -> Iterator[Sheet]:
    """A sheet, with the style in force."""
    with rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a script that the font lacks
        yield Sheet(height_px)


def draw_chart(axes: Axes, chart: Chart) -> None:
    """Of the laps' own curves, only the first and the last that were flown."""
    laps = [series.lap for series in chart.series if series.lap]
    slots = float(np.ptp(np.concatenate([series.x for series in chart.series]))) + 1
    few = not chart.whole_x or slots <= _FEW
    unit_px = axes.bbox.width / slots
    for series in chart.series:
        if series.lap is None or (series.kind == "line" and series.lap in (laps[0], laps[-1])):
            _draw_series(axes, series, few, unit_px)
    for span in chart.spans:
        axes.axvspan(
            span.start, span.end, 0, _STRIP_PX / axes.bbox.height, fc=span.colour, label=span.label
        )
    _draw_frame(axes, chart, few)
    _draw_legend(axes, [series.label for series in chart.series], _LEGEND_BELOW_PT)


def _draw_frame(axes: Axes, chart: Chart, few: bool) -> None:
    """Labels, limits and ticks, once the series are drawn."""
    axes.set(title=chart.title, xlabel=chart.x_label, ylabel=chart.y_label, axisbelow=True)
    top = _ABOVE_ARROWS if chart.series[0].kind == "arrows" else _MARGIN
    low, high = axes.get_ylim()
    low = min(axes.dataLim.y0, 0) if chart.from_zero else max(low - _FOOT * (high - low), 0)
    axes.set_ylim(low, high + top * (high - low))
    axes.margins(x=_MARGIN)
    axes.grid(axis="y", color=_GRID_COLOUR)
    axes.spines["left"].set_visible(False)
    axes.yaxis.set_major_locator(MaxNLocator(6, steps=_ROUND_STEPS))
    if chart.whole_x:
        ticks = MaxNLocator(_FEW if few else 8, steps=_ROUND_STEPS, integer=True, min_n_ticks=1)
        axes.xaxis.set_major_locator(ticks)
        x = np.concatenate([series.x for series in chart.series])
        axes.set_xlim(np.ceil(x.min()) - 0.5, np.floor(x.max()) + 0.5)
    if chart.ticks:
        axes.set_xticks(*zip(*chart.ticks, strict=True))


def _draw_series(axes: Axes, s: Series, few: bool = True, unit_px: float = 1.0) -> None:
    s = replace(s, label=_shown(s.label))
    if s.kind in ("line", "dashed"):
        dashes = "--" if s.kind == "dashed" else "-"
        axes.plot(s.x, s.y, dashes, color=s.colour, linewidth=s.width, label=s.label)
        if s.low is not None and s.high is not None:
            axes.fill_between(s.x, s.low, s.high, color=s.colour, alpha=0.18, lw=0, zorder=1.5)
    elif s.kind in ("bars", "hollow"):
        _draw_bars(axes, s, unit_px)
    elif s.kind == "arrows":
        _draw_arrows(axes, s, few)
    elif s.kind == "cloud":
        axes.scatter(s.x, s.y, 9, s.colour, alpha=0.45, linewidths=0, label=s.label)
    elif s.kind == "crosses":
        axes.plot(s.x, s.y, "X", color=s.colour, mec="white", ms=13, label=s.label, zorder=7)
    else:
        size = (9 if len(s.x) == 1 else 6) if few else 2.5
        face = "white" if s.kind == "rings" else s.colour
        axes.plot(
            s.x, s.y, "o", color=s.colour, mfc=face, ms=size, mew=size / 5, label=s.label, zorder=6
        )


def _draw_bars(axes: Axes, s: Series, unit_px: float) -> None:
    hollow = s.kind == "hollow"
    face, edge = ("white", s.colour) if hollow else (s.colour, "none")
    width_px = min(_BAR_SHARE * s.width * unit_px, _WIDEST_BAR_PX)
    axes.bar(s.x, s.y, width_px / unit_px, color=face, edgecolor=edge, label=s.label)
    if s.low is not None and s.high is not None:
        axes.vlines(s.x, s.low, s.high, color=INK, zorder=3)
    if width_px >= _LABELLED_BAR_PX:
        ink = s.colour if hollow else "white"
        for x, y in zip(s.x.tolist(), s.y.tolist(), strict=True):
            value = f"{y:.{0 if y >= 100 else 1}f}"
            axes.annotate(
                value, (x, 0), (0, 5), textcoords="offset points", ha="center", size=8.5, color=ink
            )


def _draw_arrows(axes: Axes, s: Series, few: bool) -> None:
    assert s.bearing_deg is not None
    label, size = s.label, 20 if few else 9
    for x, y, bearing_deg in zip(s.x, s.y, s.bearing_deg, strict=True):
        arrow = MarkerStyle(_ARROW, transform=Affine2D().rotate_deg(-bearing_deg))
        axes.plot(x, y, marker=arrow, ms=size, mew=0, linestyle="", color=s.colour)
    axes.plot([], [], marker=_ARROW, ms=11, mew=0, linestyle="", color=s.colour, label=label)


def _shown(label: str) -> str:
    """matplotlib keeps a label that begins with an underscore out of the legend."""
    return f" {label}" if label.startswith("_") else label


def _draw_legend(axes: Axes, order: list[str], below_pt: float) -> None:
    """Under the axes, with each label once, and these first."""
    handles, labels = axes.get_legend_handles_labels()
    drawn = dict(zip(labels, handles, strict=True))
    entries = {label: drawn[label] for label in (*map(_shown, order), *labels) if label in drawn}
    if not entries:
        return
    below = Affine2D().translate(0, -below_pt * axes.figure.dpi / 72)
    axes.legend(
        entries.values(),
        entries,
        loc="upper left",
        bbox_to_anchor=(-0.02, 0),
        bbox_transform=axes.transAxes + below,
        ncols=max(int(axes.bbox.width / _LETTER_PX) // (max(map(len, entries)) + 4), 1),
        columnspacing=1.2,
        handlelength=1.5,
        labelspacing=0.3,
    )


def draw_map(sheet: Sheet, box: Box, view: Map, title: str = "", bare: bool = False) -> Axes:
    """North is up, and both axes have one scale. A `bare` map has no axes and no legend."""
    axes, size_px = sheet.axes(box), np.array([box.height, box.width])
    m_per_px = (np.ptp(view.bounds_m, axis=0) / size_px).max() / _FILLED
    north_m, east_m = (view.bounds_m.mean(axis=0) + np.outer((-0.5, 0.5), size_px * m_per_px)).T
    axes.set(xlim=east_m, ylim=north_m, xlabel="East, m", ylabel="North, m", title=title)
    _draw_areas(axes, view.areas)
    _draw_tube(axes, view)
    for way in view.ways:
        _draw_series(axes, way)
    for quantity, scale in list(view.scales.items())[:1]:
        trace = view.newest(quantity)
        axes.set_title(title or f"{trace.label.capitalize()}, in its tube")
        if trace.wind:
            _draw_wind(axes, box, trace.wind)
        line = _draw_trace(axes, trace, quantity)
        line.set_clim(scale.low, scale.high)
        key_top = box.top + box.height + 12 if bare else box.top - 52
        _draw_key(sheet, Box(box.left + box.width - 240, key_top, 240, 11), line, quantity, scale)
        _draw_marks(axes, view)
    _draw_compass(axes)
    if bare:
        axes.set_axis_off()
    else:
        _draw_legend(axes, [], _LEGEND_BELOW_PT)
    return axes


def draw_swath(axes: Axes, starts_m: Floats, ends_m: Floats, radius_m: Floats, label: str) -> None:
    """Straight paths of some width, under all else on a map."""
    paths = list(np.stack([starts_m[:, ::-1], ends_m[:, ::-1]], axis=1))
    widths = _widths_pt(axes, 2 * radius_m)
    axes.add_collection(
        LineCollection(paths, colors=_SWATH_COLOUR, linewidths=widths, capstyle="round", zorder=0)
    )
    axes.plot([], [], color=_SWATH_COLOUR, linewidth=8, label=label)
    _draw_legend(axes, [], _LEGEND_BELOW_PT)


def _widths_pt(axes: Axes, widths_m: Floats) -> Floats:
    """Line widths that cover these widths on the ground."""
    pt_per_m = _PT_PER_PX * axes.bbox.width / np.ptp(axes.get_xlim())
    wide_pt: Floats = np.maximum(widths_m * pt_per_m, _THINNEST_PT)
    return wide_pt


def _draw_areas(axes: Axes, areas: list[Area]) -> None:
    """All of a kind as one patch, since there may be thousands."""
    for inclusion, label in ((False, "keep out"), (True, "stay inside")):
        rings_m = [ring for area in areas if area.inclusion == inclusion for ring in area.rings_m]
        paths = [Path(np.vstack([ring_m, ring_m[:1]])[:, ::-1], closed=True) for ring_m in rings_m]
        if paths:
            face = to_rgba(c.ZONE_COLOUR, 0 if inclusion else 0.16)
            patch = PathPatch(Path.make_compound_path(*paths), fc=face, ec=c.ZONE_COLOUR)
            patch.set(linestyle="--" if inclusion else "-", label=label, zorder=1.5)
            axes.add_artist(patch)
    for area in areas if len(areas) <= _NAMED_AREAS else ():
        north_m, east_m = area.rings_m[0].T
        label = textwrap.shorten(area.label, _NAME_LETTERS, placeholder="…")
        style: Any = {
            "ha": "center",
            "size": 8.5,
            "color": c.ZONE_COLOUR,
            "bbox": _PLATE,
            "zorder": 6,
        }
        top_m = ((east_m.min() + east_m.max()) / 2, north_m.max())
        axes.annotate(label, top_m, (0, 5), textcoords="offset points", **style)


def _segments(east_m: Floats, north_m: Floats) -> list[Floats]:
    points_m = np.column_stack([east_m, north_m])
    return list(np.stack([points_m[:-1], points_m[1:] + _DOT_M], axis=1))


def _draw_wind(axes: Axes, box: Box, wind: MapWind) -> None:
    """Faint arrows behind everything, and its words over the map."""
    axes.set_title(wind.words, loc="right", size=10.5, weight="normal", color=c.BLUE)
    if wind.bearing_deg is None:
        return
    counts = (round(size_px / _WIND_STEP_PX) for size_px in (box.width, box.height))
    x, y = np.meshgrid(*((np.arange(count) + 0.5) / count for count in counts))
    east, north = (part(math.radians(wind.bearing_deg)) for part in (math.sin, math.cos))
    axes.quiver(
        x,
        y,
        np.full_like(x, east),
        np.full_like(x, north),
        transform=axes.transAxes,
        color=c.WIND_COLOUR,
        pivot="middle",
        units="dots",
        scale=1 / _WIND_ARROW_PX,
        width=1.8,
        headwidth=5,
        zorder=0,
    )


def _draw_tube(axes: Axes, view: Map) -> None:
    """Its wall, its inside, and the legs as they were drawn."""
    legs, widths = (
        _segments(view.east_m, view.north_m),
        _widths_pt(axes, 2 * midpoints(view.radius_m)),
    )
    for colour, less_pt in ((c.WALL_COLOUR, 0.0), (c.TUBE_COLOUR, 1.6)):
        tube = LineCollection(legs, colors=colour, linewidths=widths - less_pt, capstyle="round")
        tube.set_snap(False)  # or the wall is thicker on one side
        axes.add_collection(tube)
    axes.plot(view.east_m, view.north_m, color=c.GREY, linewidth=0.8, dashes=(4, 4))


def _draw_trace(axes: Axes, trace: Trace, quantity: str) -> LineCollection:
    colours = LinearSegmentedColormap.from_list("scale", c.VIRIDIS)
    segments = _segments(trace.east_m, trace.north_m)
    line = LineCollection(segments, cmap=colours, linewidths=_LINE_PT, capstyle="round", zorder=3)
    line.set_array(midpoints(trace.values[quantity]))
    axes.add_collection(line)
    return line


def _draw_key(sheet: Sheet, box: Box, line: LineCollection, quantity: str, scale: Scale) -> None:
    key = sheet.axes(box)
    ends = _KEY_ENDS[scale.below, scale.above]
    sheet.figure.colorbar(line, key, orientation="horizontal", extend=ends)
    key.spines[:].set_visible(False)
    key.text(-0.09, 0.5, quantity, transform=key.transAxes, ha="right", va="center", color=MUTED)


def _draw_marks(axes: Axes, view: Map) -> None:
    """The direction of flight, and the start."""
    for north_m, east_m, bearing_deg in view.arrows:
        turn = Affine2D().rotate_deg(-bearing_deg)
        chevron = MarkerStyle(_CHEVRON, "none", turn, "round", "round")
        axes.plot(east_m, north_m, marker=chevron, ms=9, mew=1.5, color=INK, zorder=4)
    start_m = (view.east_m[0], view.north_m[0])
    axes.plot(*start_m, "o", color="white", mec=INK, mew=1.5, ms=8, zorder=5)
    axes.annotate("start", start_m, (-9, -15), textcoords="offset points", ha="right", bbox=_PLATE)


def _draw_compass(axes: Axes) -> None:
    """North, and a bar of a round length."""
    axes.text(0.01, 0.99, "N\n↑", transform=axes.transAxes, va="top", weight="bold", size=12)
    width_m = float(np.ptp(axes.get_xlim()))
    decade_m = 10.0 ** math.floor(math.log10(width_m / 5))
    bar_m = max(step * decade_m for step in (1, 2, 5) if step * decade_m <= width_m / 5)
    ends = (0.01, 0.01 + bar_m / width_m)
    axes.plot(ends, (0.012, 0.012), transform=axes.transAxes, color=INK, linewidth=2)
    axes.text(ends[0], 0.025, f"{bar_m:,g} m", transform=axes.transAxes, size=9)
