"""Writes `report.html`: one file, with nothing to fetch."""

import base64
from dataclasses import asdict
from typing import Any

import jinja2
import numpy as np

from il_fly.report.content import TUBE_COLOUR, VIRIDIS, Report


def page_html(report: Report, summary_png: bytes) -> str:
    """The page. Where scripts do not run, as in a mail preview, it shows the picture instead."""
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader("il_fly.report", "assets"), autoescape=True
    )
    pages.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "default": _plain}
    drawing = {
        "map": asdict(report.map) | {"colours": VIRIDIS, "tube": TUBE_COLOUR},
        "charts": [asdict(chart) for chart in report.charts],
    }
    picture = base64.b64encode(summary_png).decode()
    return pages.get_template("report.html").render(report=report, drawing=drawing, picture=picture)


def _plain(values: Any) -> Any:
    """An array as short numbers, with null for NaN."""
    return [None if value != value else value for value in np.round(values, 3).tolist()]
