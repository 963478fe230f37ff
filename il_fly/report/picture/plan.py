"""Draws a mission before it is flown, for `check --plot`."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import Circle, Patch, Polygon

from il_fly.files.atomic import write_atomically
from il_fly.files.text import printable
from il_fly.guidance.limits import fastest_within
from il_fly.guidance.profile import Profile
from il_fly.mission.model import Mission
from il_fly.mission.runoff import RunOff
from il_fly.report import content as c
from il_fly.report.content import Chart, Series, spread
from il_fly.report.maps import planned_trace, tube_map
from il_fly.report.picture.chart import draw_chart
from il_fly.report.picture.map import draw_map, widths_pt
from il_fly.report.picture.sheet import Box, new_sheet
from il_fly.report.routecharts import ALONG
from il_fly.route.line import Line

_RUN_OFF_COLOUR, _FENCE_COLOUR = "#fdeedd", "#c0392b"
_MAP, _HEIGHT, _SPEED = Box(90, 150, 680, 630), Box(870, 150, 494, 250), Box(870, 530, 494, 250)
_POINTS = 2000


def draw_plan(mission: Mission, path: Path) -> None:
    """The tube with its run-off, the drawn line, its heights, and the speeds that are allowed."""
    line, limits, run_off = mission.line, mission.limits, RunOff(mission)
    fastest = Profile.plain(line, fastest_within(line, limits.max_mps, limits))
    first = Profile.steady(line, limits.start_mps, limits)
    shape = "Closed" if line.tube.closed else "Open"
    with new_sheet() as sheet:
        sheet.heading(
            printable(mission.name),
            f"{shape} route of {line.tube.length_m:,.0f} m. Nothing has been flown: this is the "
            "plan.",
        )
        view = tube_map(line, [planned_trace("a lap at the limits", fastest)])
        axes = draw_map(sheet, _MAP, view, also_m=run_off.paths[1])
        axes.set(xlabel="East, m", ylabel="North, m")
        _draw_run_off(axes, run_off)
        draw_chart(sheet.axes(_HEIGHT), _height_chart(line))
        draw_chart(sheet.axes(_SPEED), _speed_chart(first, fastest))
        write_atomically(path, sheet.png())


def _height_chart(line: Line) -> Chart:
    rows = spread(len(line.l_m), _POINTS)
    l_m, radius_m = line.l_m[rows], line.radius_m[rows]
    legs_m = -np.interp(line.axis_m[rows], line.tube.axis_m, line.tube.ned_m[:, 2])
    series = [
        Series("tube", l_m, legs_m, c.GREY, "dashed", None, legs_m - radius_m, legs_m + radius_m),
        Series("planned line", l_m, -line.ned_m[rows, 2], c.BLUE),
    ]
    return Chart("height", "Height", "", ALONG, "Above take-off, m", series)


def _speed_chart(first: Profile, fastest: Profile) -> Chart:
    rows = spread(len(first.v_mps), _POINTS)
    l_m = first.line.l_m[rows]
    series = [
        Series("first lap", l_m, first.v_mps[rows], c.BLUE),
        Series("the most that the limits allow", l_m, fastest.v_mps[rows], c.INK),
    ]
    return Chart("speed", "Speed", "", ALONG, "Speed, m/s", series)


def _draw_run_off(axes: Axes, run_off: RunOff) -> None:
    """Under the tube, with the plan's fence."""
    starts_m, ends_m, radius_m = run_off.paths
    paths = list(np.stack([starts_m[:, ::-1], ends_m[:, ::-1]], axis=1))
    widths = widths_pt(axes, 2 * radius_m)
    axes.add_collection(
        LineCollection(paths, colors=_RUN_OFF_COLOUR, linewidths=widths, capstyle="round", zorder=0)
    )
    label = f"run-off if the computer dies: up to {run_off.longest_m:.0f} m"
    keys = [Patch(color=_RUN_OFF_COLOUR, label=label)]
    for fence, corners_m in run_off.mission.fences:
        style: Any = {"fill": False, "color": _FENCE_COLOUR, "linestyle": "--", "label": "geofence"}
        centre_m = (corners_m[0, 1], corners_m[0, 0])
        circle = len(corners_m) == 1
        shape = Circle(centre_m, fence.radius_m) if circle else Polygon(corners_m[:, ::-1])
        shape.set(**style, zorder=3)
        keys[1:] = [axes.add_patch(shape)]
    axes.legend(handles=keys, loc="lower right")
