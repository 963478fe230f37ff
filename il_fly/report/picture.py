"""Draws `summary.png`, and a mission's plan. Needs no display."""

import io
import math
import textwrap
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Patch, Polygon
from matplotlib.ticker import MaxNLocator

from il_fly.arrays import Floats
from il_fly.files.atomic import write_atomically
from il_fly.files.text import printable
from il_fly.guidance.limits import fastest_within
from il_fly.guidance.profile import Profile
from il_fly.mission.model import Mission
from il_fly.mission.runoff import RunOff
from il_fly.report import content as c
from il_fly.report.content import Chart, Map, Report, Series, spread
from il_fly.report.lapcharts import ALONG
from il_fly.report.maps import ENERGY, SPEED, planned_map

Box = tuple[float, float, float, float]
_RUN_OFF_COLOUR, _FENCE_COLOUR = "#fdeedd", "#c0392b"
_INCHES = (14.0, 9.0)
_STYLE: Any = {
    "text.parse_math": False,  # a name with dollars is not a formula
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titleweight": "bold",
    "axes.formatter.useoffset": False,
    "legend.fontsize": 8.5,
    "legend.frameon": False,
}
_PANELS: dict[str, Box] = {
    "energy": (0.62, 0.55, 0.36, 0.29),
    "speed": (0.055, 0.13, 0.49, 0.28),
    "error": (0.62, 0.13, 0.36, 0.28),
}


def summary_png(report: Report) -> bytes:
    """The answer, the map and the three main charts."""
    with rc_context(_STYLE):
        figures = "   |   ".join(f"{value} {meaning}" for value, meaning in report.figures)
        figure = _figure(report.name, f"{report.headline}  {report.source}", figures)
        _draw_map(figure, (0.055, 0.50, 0.42, 0.34), report.map, ENERGY)
        for chart in report.charts:
            if chart.key in _PANELS:
                _draw_chart(figure.add_axes(_PANELS[chart.key]), chart)
        return _png(figure)


def draw_plan(mission: Mission, path: Path) -> None:
    """The tube, the planned line, its heights, and the speeds that the limits allow."""
    line, limits = mission.line, mission.limits
    fastest = Profile.plain(line, fastest_within(line, limits.max_mps, limits))
    rows = spread(len(line.l_m), 2000)
    l_m, height_m, radius_m = line.l_m[rows], -line.ned_m[rows, 2], line.radius_m[rows]
    axis_m = -np.interp(line.axis_m[rows], line.tube.axis_m, line.tube.ned_m[:, 2])
    heights = [
        Series(
            "tube", l_m, axis_m, c.GREY, "dashed", low=axis_m - radius_m, high=axis_m + radius_m
        ),
        Series("planned line", l_m, height_m, c.BLUE),
    ]
    speeds = [
        Series(
            "first lap", l_m, Profile.steady(line, limits.start_mps, limits).v_mps[rows], c.BLUE
        ),
        Series("the most that the limits allow", l_m, fastest.v_mps[rows], c.INK),
    ]
    with rc_context(_STYLE):
        shape = "Closed" if line.tube.closed else "Open"
        figure = _figure(
            printable(mission.name),
            f"{shape} route of {line.tube.length_m:,.0f} m. Nothing has been flown: this "
            "is the plan.",
            "",
        )
        _draw_map(figure, (0.055, 0.08, 0.45, 0.76), planned_map(fastest), SPEED, RunOff(mission))
        _draw_chart(
            figure.add_axes((0.65, 0.57, 0.33, 0.27)),
            Chart("", "Height", "", ALONG, "Above take-off, m", heights),
        )
        _draw_chart(
            figure.add_axes((0.65, 0.13, 0.33, 0.28)),
            Chart("", "Speed", "", ALONG, "Speed, m/s", speeds),
        )
        write_atomically(path, _png(figure))


def _figure(name: str, headline: str, figures: str) -> Figure:
    figure = Figure(_INCHES, dpi=100)
    title = "\n".join(textwrap.wrap(name, 110))
    figure.text(0.02, 0.985, title, size=18 if len(name) < 70 else 10, weight="bold", va="top")
    figure.text(0.02, 0.925, headline, size=13)
    figure.text(0.02, 0.893, figures, size=9.5, color="#444c56")
    return figure


def _png(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings(
            "ignore", "Glyph .* missing"
        )  # a name in a script that the font lacks
        figure.savefig(buffer, format="png", metadata={"Software": "il-fly"})
    return buffer.getvalue()


def _draw_chart(axes: Axes, chart: Chart) -> None:
    for shade in chart.shades:
        axes.axvspan(
            shade.start, shade.end, color=shade.colour, alpha=0.2, linewidth=0, label=shade.label
        )
    numbers = [series.lap for series in chart.series if series.lap] or [0]
    for s in chart.series:
        named = s.lap is None or (s.kind == "line" and s.lap in (numbers[0], numbers[-1]))
        label = s.label if named else "_"
        if s.kind in ("line", "dashed"):
            axes.plot(
                s.x,
                s.y,
                "--" if s.kind == "dashed" else "-",
                color=s.colour,
                linewidth=s.width,
                label=label,
            )
            if s.low is not None and s.high is not None:
                axes.fill_between(s.x, s.low, s.high, color=s.colour, alpha=0.2, linewidth=0)
        else:
            axes.plot(
                s.x,
                s.y,
                "o",
                color=s.colour,
                fillstyle="none" if s.kind == "rings" else "full",
                label=label,
            )
            if s.low is not None and s.high is not None:
                axes.vlines(s.x, s.low, s.high, color=s.colour)
    axes.set(title=chart.title, xlabel=chart.x_label, ylabel=chart.y_label)
    axes.set_ylim(0, 1.03 * axes.get_ylim()[1])
    axes.margins(x=0.01)
    axes.grid(color="#e6e9ed")
    axes.set_axisbelow(True)
    if chart.whole_x:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    handles, labels = axes.get_legend_handles_labels()
    entries = dict(zip(labels, handles, strict=True))
    if entries:
        columns = 5 if chart.wide else 2 if chart.whole_x else 3
        axes.legend(
            entries.values(),
            entries,
            loc="upper left",
            bbox_to_anchor=(-0.02, -0.17),
            ncols=columns,
        )


def _segments(east_m: Floats, north_m: Floats) -> list[Floats]:
    points_m = np.column_stack([east_m, north_m])
    return list(np.stack([points_m[:-1], points_m[1:]], axis=1))


def _draw_run_off(axes: Axes, run_off: RunOff, pt_per_m: float) -> None:
    """Under the tube, with the plan's fence."""
    starts_m, ends_m, radius_m = run_off.paths
    paths = list(np.stack([starts_m[:, ::-1], ends_m[:, ::-1]], axis=1))
    widths_pt = np.maximum(2 * radius_m * pt_per_m, 5)
    axes.add_collection(
        LineCollection(paths, colors=_RUN_OFF_COLOUR, linewidths=widths_pt, capstyle="round")
    )
    label = f"run-off if the computer dies: up to {run_off.longest_m:.0f} m"
    keys = [Patch(color=_RUN_OFF_COLOUR, label=label)]
    for fence, corners_m in run_off.fences:
        style: Any = {"fill": False, "color": _FENCE_COLOUR, "linestyle": "--", "label": "geofence"}
        centre_m = (corners_m[0, 1], corners_m[0, 0])
        circle = len(corners_m) == 1
        shape = Circle(centre_m, fence.radius_m) if circle else Polygon(corners_m[:, ::-1])
        shape.set(**style, zorder=3)
        keys[1:] = [axes.add_patch(shape)]
    axes.legend(handles=keys, loc="lower right")


def _draw_map(
    figure: Figure, box: Box, view: Map, quantity: str, run_off: RunOff | None = None
) -> None:
    axes, trace = figure.add_axes(box), view.traces[-1]
    size_pt = np.array([box[2] * _INCHES[0], box[3] * _INCHES[1]]) * 72
    corners_m = np.column_stack([view.east_m, view.north_m])
    if run_off:
        corners_m = np.vstack([corners_m, run_off.paths[1][:, ::-1]])
    centre_m = (corners_m.max(axis=0) + corners_m.min(axis=0)) / 2
    pt_per_m = float((0.86 * size_pt / (np.ptp(corners_m, axis=0) + 2 * view.radius_m.max())).min())
    (west_m, south_m), (east_m, north_m) = (
        centre_m + side * size_pt / 2 / pt_per_m for side in (-1, 1)
    )
    if run_off:
        _draw_run_off(axes, run_off, pt_per_m)
    # A long route's tube would be thinner than its track.
    widths_pt = np.maximum((view.radius_m[1:] + view.radius_m[:-1]) * pt_per_m, 5)
    tube = _segments(view.east_m, view.north_m)
    axes.add_collection(
        LineCollection(tube, colors=c.TUBE_COLOUR, linewidths=widths_pt, capstyle="round")
    )
    colours = LinearSegmentedColormap.from_list("viridis", c.VIRIDIS).with_extremes(bad=c.GREY)
    track = LineCollection(
        _segments(trace.east_m, trace.north_m), cmap=colours, linewidths=3, capstyle="round"
    )
    track.set_array(trace.values[quantity][1:])
    track.set_clim(*view.ranges[quantity])
    axes.add_collection(track)
    for at_north_m, at_east_m, bearing_deg in view.arrows:
        step_n, step_e = (
            part(math.radians(bearing_deg)) * 5 / pt_per_m for part in (math.cos, math.sin)
        )
        tip, tail = (
            (at_east_m + step_e, at_north_m + step_n),
            (at_east_m - step_e, at_north_m - step_n),
        )
        axes.annotate(
            "",
            tip,
            tail,
            arrowprops={"arrowstyle": "->", "color": c.INK, "mutation_scale": 18, "lw": 1.5},
        )
    axes.plot(
        view.east_m[0], view.north_m[0], "o", color="white", markeredgecolor=c.INK, markersize=8
    )
    axes.annotate("start", (view.east_m[0], view.north_m[0]), (8, 6), textcoords="offset points")
    bar_m = 10 ** math.floor(math.log10(size_pt[0] / 3 / pt_per_m))
    corner_m = np.array([west_m, south_m]) + 10 / pt_per_m
    axes.plot(
        corner_m[0] + np.array([0, bar_m]), np.full(2, corner_m[1]), color=c.INK, linewidth=2.5
    )
    axes.annotate(f"{bar_m:g} m", (corner_m[0], corner_m[1]), (0, 5), textcoords="offset points")
    axes.text(0.02, 0.97, "N\n↑", transform=axes.transAxes, va="top", weight="bold", size=12)
    axes.set(xlim=(west_m, east_m), ylim=(south_m, north_m), xlabel="East, m", ylabel="North, m")
    axes.set_title(f"The tube, and {'the ' * (trace.lap is None)}{trace.label}")
    scale = figure.add_axes((box[0] + box[2] + 0.01, box[1], 0.012, box[3]))
    figure.colorbar(
        track, cax=scale, label=quantity, extend="max" if quantity == ENERGY else "neither"
    )
