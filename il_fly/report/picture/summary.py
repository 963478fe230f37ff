"""Draws `summary.png`: the answers, and the report's three main figures."""

import textwrap

from matplotlib.patches import FancyBboxPatch

from il_fly.report.content import BLUE, Answer, Map, Report
from il_fly.report.picture.chart import draw_chart
from il_fly.report.picture.map import draw_map
from il_fly.report.picture.sheet import HEIGHT_PX, MARGIN_PX, MUTED, WIDTH_PX, Box, Sheet, new_sheet
from il_fly.report.words import source_sentence

_CARDS, _CARD_GAP_PX, _CARD_TOP_PX, _CARD_PX, _CARD_LETTERS = 4, 14, 124, 112, 41
_CARD_COLOUR, _NOT_MEASURED_COLOUR, _WARNING_COLOUR = "#f3f5f8", "#fff3cd", "#8a4b00"
_MAP, _LARGE = Box(MARGIN_PX, 284, 700, 560), Box(90, 284, 640, 498)
_BESIDE = (Box(830, 284, 534, 220), Box(830, 646, 534, 148))


def summary_png(report: Report) -> bytes:
    """The picture of a report."""
    headline, answers = report.opening
    with new_sheet() as sheet:
        sheet.heading(report.name, headline, answers[0].detail)
        _label_source(sheet, report.power_source)
        if report.left_out:
            note = f"{len(report.left_out)} not used: the page says why"
            sheet.text(WIDTH_PX - MARGIN_PX, 94, note, ha="right", color=_WARNING_COLOUR)
        for place, answer in enumerate(answers):
            _draw_card(sheet, place, answer)
        for box, shown in zip((_LARGE, *_BESIDE), report.glance, strict=False):
            if isinstance(shown, Map):
                draw_map(sheet, _MAP, shown).set_axis_off()
            else:
                draw_chart(sheet.axes(box), shown)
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
    sheet.text(left + 16, top + 13, answer.question, color=MUTED, weight="bold")
    sheet.text(left + 16, top + 36, answer.figure, step_px - 44, size=19, weight="bold", color=BLUE)
    sheet.text(left + 16, top + 71, gist, size=9.5, color=MUTED)
