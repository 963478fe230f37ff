"""The pictures: a report's summary, a flight before it is flown, and the parts of a split."""

import textwrap
from collections.abc import Sequence
from dataclasses import replace
from itertools import cycle
from typing import Protocol

from matplotlib.patches import FancyBboxPatch

from il_fly.arrays import Floats
from il_fly.files.numbers import counted
from il_fly.files.text import printable
from il_fly.mission.model import Mission
from il_fly.mission.runoff import RunOff, firmware_of
from il_fly.planning.battery import TradeOff, Verdict, clock
from il_fly.planning.whole import WholeFlight
from il_fly.report import content as c
from il_fly.report.content import BLUE, Answer, Chart, Map, Report
from il_fly.report.drawing import (
    HEIGHT_PX,
    MARGIN_PX,
    MUTED,
    WIDTH_PX,
    Box,
    Sheet,
    draw_chart,
    draw_map,
    draw_swath,
    new_sheet,
)
from il_fly.report.flight_charts import (
    charge_chart,
    flight_map,
    profile_charts,
    trade_off_chart,
    way,
)
from il_fly.report.maps import tube_map
from il_fly.report.words import source_sentence

_CARDS, _CARD_GAP_PX, _CARD_TOP_PX, _CARD_PX, _CARD_LETTERS = 4, 14, 124, 112, 41
_CARD_COLOUR, _NOT_MEASURED_COLOUR, _WARNING_COLOUR = "#f3f5f8", "#fff3cd", "#8a4b00"
_MAP, _LARGE = Box(MARGIN_PX, 284, 700, 560), Box(90, 284, 640, 498)
_BESIDE = (Box(830, 284, 534, 220), Box(830, 646, 534, 148))
_FLIGHT_MAP, _TALL_PX = Box(90, 170, 680, 590), 1260
_FAR_MAP, _NEAR_MAP = Box(90, 170, 250, 590), Box(420, 170, 350, 590)
_FAR_SHARE = 0.3  # of the whole flight's map: a smaller route gets a map of its own
_RIGHT = (Box(870, 170, 494, 215), Box(870, 545, 494, 215))
_BELOW = (Box(90, 930, 680, 200), Box(870, 930, 494, 200))
_NAMED_PARTS = 14  # more do not fit in the legend


def summary_png(report: Report) -> bytes:
    """The picture of a report."""
    headline, answers = report.opening
    with new_sheet() as sheet:
        sheet.heading(report.name, headline, answers[0].detail)
        _label_source(sheet, report.power_source)
        notes = [f"{len(report.left_out):,} not used"] * bool(report.left_out)
        notes += [counted(len(report.warnings), "warning")] * bool(report.warnings)
        if notes:
            note = f"{', '.join(notes)}: see the page"
            sheet.text(WIDTH_PX - MARGIN_PX, 94, note, ha="right", color=_WARNING_COLOUR)
        for place, answer in enumerate(answers[:_CARDS]):
            _draw_card(sheet, place, answer)
        for box, shown in zip((_LARGE, *_BESIDE), report.glance, strict=False):
            if isinstance(shown, Map):
                draw_map(sheet, _MAP, shown, bare=True)
            else:
                draw_chart(sheet.axes(box), shown)
        return sheet.png()


def flight_png(
    whole: WholeFlight, verdict: Verdict | None = None, trade: TradeOff | None = None
) -> bytes:
    """A flight among its fences and zones, with its charge if the aircraft is known."""
    mission, tube = whole.mission, whole.mission.line.tube
    shape = "Closed" if tube.closed else "Open"
    route = f"{shape} route of {tube.length_m:,.0f} m. Nothing has been flown: this is "
    route += whole.words.replace("`run`", "il-fly") + "."
    headline = next((each.sentence for each in whole.broken()), verdict and verdict.answer)
    charts = profile_charts(whole)
    if verdict:
        source = verdict.model.power_source
        charts[:0] = [charge_chart(verdict), *([trade_off_chart(trade, source)] if trade else [])]
    with new_sheet(_TALL_PX if verdict else HEIGHT_PX) as sheet:
        sheet.heading(
            printable(mission.name), printable(headline or route), route if headline else ""
        )
        if verdict:
            _label_source(sheet, verdict.model.power_source)
        _draw_flight(sheet, whole, verdict)
        for box, chart in zip((*_RIGHT, *_BELOW), charts, strict=False):
            draw_chart(sheet.axes(box), chart)
        return sheet.png()


def _draw_flight(sheet: Sheet, whole: WholeFlight, verdict: Verdict | None) -> None:
    """With the run-off under it. A route that is far from home gets a second, closer map."""
    run_off = RunOff(whole.mission, firmware_of(whole.mission).value("timeout_s"))
    view = flight_map(whole, verdict, also_m=run_off.paths[1])
    near = tube_map(whole.mission, view.traces, also_m=run_off.paths[1])
    if near.size_m < _FAR_SHARE * view.size_m:
        draw_map(sheet, _FAR_MAP, replace(view, scales={}), "The whole flight")
        ways = [replace(each, label="") for each in view.ways]
        axes = draw_map(sheet, _NEAR_MAP, replace(near, ways=ways), "The route")
    else:
        axes = draw_map(sheet, _FLIGHT_MAP, view, "The whole flight")
    draw_swath(axes, *run_off.paths, f"run-off if the computer dies: {run_off.longest_m:.0f} m")


class DrawnPart(Protocol):
    """One flight of a split."""

    @property
    def name(self) -> str:
        """Its file's."""

    @property
    def ned_m(self) -> Floats:
        """Its whole path."""

    @property
    def job(self) -> slice:
        """The part of that which the pilot drew."""

    @property
    def duration_s(self) -> float:
        """From arming to touchdown."""

    @property
    def landing_percent(self) -> float | None:
        """The charge that is expected at touchdown."""


def parts_png(mission: Mission, parts: Sequence[DrawnPart], power_source: str = "") -> bytes:
    """Each part's share of the job, its new ways out and home, its time and its last charge."""
    ways, charges, times = [], [], []
    for number, (part, colour) in enumerate(zip(parts, cycle(c.DISTINCT)), 1):
        label = f"{number}: {clock(part.duration_s)}" * (len(parts) <= _NAMED_PARTS)
        ways += [way("", part.ned_m, colour, "dashed", 1.2)]
        ways += [way(label and f"part {label}", part.ned_m[part.job], colour, "line", 3.2)]
        charges.append(c.marks("", number, part.landing_percent or 0.0, colour, "bars"))
        times.append(c.marks("", number, part.duration_s / 60, colour, "bars"))
    ways.append(way("home", parts[0].ned_m[0], c.INK, "dots"))
    reserve = [mission.battery.reserve_percent] * 2
    charges.append(c.marks("reserve", [0.5, len(parts) + 0.5], reserve, c.INK, "dashed"))
    charts = (
        Chart("charge", "Charge at landing", "", "Part", "Predicted, %", charges, whole_x=True),
        Chart("time", "Time", "", "Part", "Arming to touchdown, min", times, whole_x=True),
    )
    with new_sheet() as sheet:
        sheet.heading(
            printable(mission.name),
            f"The job in {counted(len(parts), 'flight')}, each on a full battery.",
            "Dashes are new ways out and home, over ground that nobody drew: check them.",
        )
        if power_source:
            _label_source(sheet, power_source)
        draw_map(sheet, _FLIGHT_MAP, tube_map(mission, ways=ways), "The parts")
        for box, chart in zip(_RIGHT, charts, strict=True):
            draw_chart(sheet.axes(box), chart)
        return sheet.png()


def _label_source(sheet: Sheet, power_source: str) -> None:
    colour = _CARD_COLOUR if power_source == "measured" else _NOT_MEASURED_COLOUR
    pill = {"boxstyle": "round,pad=0.5,rounding_size=0.9", "facecolor": colour, "linewidth": 0}
    sheet.text(WIDTH_PX - MARGIN_PX - 7, 31, source_sentence(power_source), ha="right", bbox=pill)


def _draw_card(sheet: Sheet, place: int, answer: Answer) -> None:
    step_px = (WIDTH_PX - 2 * MARGIN_PX + _CARD_GAP_PX) / _CARDS
    left, top = MARGIN_PX + place * step_px, _CARD_TOP_PX
    corner = (left, HEIGHT_PX - top - _CARD_PX)
    card = FancyBboxPatch(corner, step_px - _CARD_GAP_PX, _CARD_PX, "round,pad=0,rounding_size=10")
    card.set(transform=None, facecolor=_CARD_COLOUR, linewidth=0)
    sheet.figure.add_artist(card)
    gist = textwrap.fill(answer.gist.replace("`", ""), _CARD_LETTERS, break_on_hyphens=False)
    sheet.text(left + 16, top + 13, answer.question, step_px - 44, color=MUTED, weight="bold")
    sheet.text(left + 16, top + 36, answer.figure, step_px - 44, size=19, weight="bold", color=BLUE)
    sheet.text(left + 16, top + 71, gist, size=9.5, color=MUTED)
