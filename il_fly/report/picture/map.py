"""Draws a map on a sheet: north is up, and both axes have one scale."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.markers import MarkerStyle
from matplotlib.path import Path
from matplotlib.transforms import Affine2D

from il_fly.arrays import Floats, midpoints
from il_fly.report import content as c
from il_fly.report.content import Map, MapWind, Scale, Trace
from il_fly.report.picture.sheet import DPI, MUTED, Box, Sheet

_PT_PER_PX = 72 / DPI
_FILLED = 0.88  # of the box, by the tube
_THINNEST_PT, _LINE_PT = 7.0, 3.6  # a long route's tube would be thinner than its line
_CHEVRON = Path([(-6, -4), (0, 5), (6, -4)])
_WIND_STEP_PX, _WIND_ARROW_PX = 88, 34
_DOT_M = 1e-3  # a vertical leg has no length from above, and would not be drawn
_KEY_TOP_PX = 856
_KEY_ENDS = {(0, 0): "neither", (1, 0): "min", (0, 1): "max", (1, 1): "both"}


def draw_map(sheet: Sheet, box: Box, view: Map, also_m: Floats | None = None) -> Axes:
    """The newest trace in its tube. `also_m` holds more north and east points to make room for."""
    quantity, scale = next(iter(view.scales.items()))
    axes, trace = sheet.axes(box), view.newest(quantity)
    room_m = [np.c_[view.north_m, view.east_m], np.c_[trace.north_m, trace.east_m]]
    _frame(axes, box, np.vstack(room_m if also_m is None else [*room_m, also_m]), view)
    axes.set_title(f"{trace.label.capitalize()}, in its tube")
    if trace.wind:
        _draw_wind(axes, box, trace.wind)
    _draw_tube(axes, view)

    line = _draw_trace(axes, trace, quantity)
    line.set_clim(scale.low, scale.high)
    _draw_marks(axes, view)
    _draw_compass(axes)
    _draw_key(sheet, box, line, quantity, scale)
    return axes


def widths_pt(axes: Axes, widths_m: Floats) -> Floats:
    """Line widths that cover these widths on the ground."""
    pt_per_m = _PT_PER_PX * axes.bbox.width / np.ptp(axes.get_xlim())
    wide_pt: Floats = np.maximum(widths_m * pt_per_m, _THINNEST_PT)
    return wide_pt


def _frame(axes: Axes, box: Box, points_m: Floats, view: Map) -> None:
    size_px = np.array([box.height, box.width])
    m_per_px = ((np.ptp(points_m, axis=0) + 2 * view.radius_m.max()) / size_px).max() / _FILLED
    centre_m = (points_m.max(axis=0) + points_m.min(axis=0)) / 2
    north_m, east_m = (centre_m + np.outer((-0.5, 0.5), size_px * m_per_px)).T
    axes.set(xlim=east_m, ylim=north_m)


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
        widths_pt(axes, 2 * midpoints(view.radius_m)),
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
    key = sheet.axes(Box(box.left + box.width - 320, _KEY_TOP_PX, 320, 11))
    ends = _KEY_ENDS[scale.below, scale.above]
    sheet.figure.colorbar(line, key, orientation="horizontal", extend=ends)
    key.spines[:].set_visible(False)
    key.text(-0.09, 0.5, quantity, transform=key.transAxes, ha="right", va="center", color=MUTED)


def _draw_marks(axes: Axes, view: Map) -> None:
    """The direction of flight, and the start."""
    for north_m, east_m, bearing_deg in view.arrows:
        turn = Affine2D().rotate_deg(-bearing_deg)
        chevron = MarkerStyle(_CHEVRON, "none", turn, "round", "round")
        axes.plot(east_m, north_m, marker=chevron, ms=9, mew=1.5, color=c.INK, zorder=4)
    start_m = (view.east_m[0], view.north_m[0])
    axes.plot(*start_m, "o", color="white", mec=c.INK, mew=1.5, ms=8, zorder=5)
    plate = {"boxstyle": "round,pad=0.2", "facecolor": "white", "alpha": 0.8, "linewidth": 0}
    axes.annotate("start", start_m, (-9, -15), textcoords="offset points", ha="right", bbox=plate)


def _draw_compass(axes: Axes) -> None:
    """North, and a bar of a round length."""
    axes.text(0.01, 0.99, "N\n↑", transform=axes.transAxes, va="top", weight="bold", size=12)
    width_m = float(np.ptp(axes.get_xlim()))
    decade_m = 10.0 ** math.floor(math.log10(width_m / 5))
    bar_m = max(step * decade_m for step in (1, 2, 5) if step * decade_m <= width_m / 5)
    ends = (0.01, 0.01 + bar_m / width_m)
    axes.plot(ends, (0.012, 0.012), transform=axes.transAxes, color=c.INK, linewidth=2)
    axes.text(ends[0], 0.025, f"{bar_m:,g} m", transform=axes.transAxes, size=9)
