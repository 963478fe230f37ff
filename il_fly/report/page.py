"""Writes `report.html`: one file, with nothing to fetch."""

import base64
import re
from dataclasses import fields, is_dataclass
from typing import Any

import jinja2
import numpy as np

from il_fly.report import content as c
from il_fly.report.content import Report
from il_fly.report.words import source_sentence

_DECIMALS = 2  # centimetres, and tens of joules
_BEFORE_UNIT = re.compile(r"(?<=\d) (?=%|(?:kJ|mAh|Wh|W|min|m|s)\b)")


def page_html(report: Report, summary_png: bytes) -> str:
    """The page. Where scripts do not run, as in a mail preview, it shows the picture instead."""
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader("il_fly.report", "assets"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.filters["unbroken"] = lambda text: _BEFORE_UNIT.sub("\xa0", text)
    pages.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "default": _plain}
    view = next((section.map for section in report.sections if section.map), None)
    colours = {
        "scale": c.VIRIDIS,
        "tube": c.TUBE_COLOUR,
        "wall": c.WALL_COLOUR,
        "wind": c.WIND_COLOUR,
        "zone": c.ZONE_COLOUR,
    }
    charts = [chart for section in report.sections for chart in section.charts]
    return pages.get_template("report.html").render(
        report=report,
        source=source_sentence(report.power_source),
        drawing={"map": view, "colours": colours, "charts": charts},
        picture=base64.b64encode(summary_png).decode(),
    )


def _plain(value: Any) -> Any:
    """A dataclass as an object, and an array as short numbers with null for NaN."""
    if is_dataclass(value):
        return {each.name: getattr(value, each.name) for each in fields(value)}
    if np.ndim(value) > 1:
        return list(value)
    return [each if np.isfinite(each) else None for each in np.round(value, _DECIMALS).tolist()]
