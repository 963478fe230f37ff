"""Draws a chart on matplotlib's axes."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.markers import MarkerStyle
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Affine2D

from il_fly.report.content import INK, Chart, Series

_ARROW = Path([(0, 10), (6, 1), (1.6, 1), (1.6, -10), (-1.6, -10), (-1.6, 1), (-6, 1), (0, 10)])
_FEW = 18  # marks, which can then be large
_BAR_SHARE, _WIDEST_BAR_PX, _LABELLED_BAR_PX, _STRIP_PX = 0.72, 70, 32, 8
_FOOT = 0.15  # of the range of y, kept free under data that do not start at zero
_MARGIN, _ABOVE_ARROWS = 0.015, 0.15
_ROUND_STEPS = (1, 2, 5, 10)
_GRID_COLOUR = "#eceff3"
_LEGEND_BELOW_PT, _LEGEND_LETTERS = 30, 80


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
    _draw_legend(axes, [series.label for series in chart.series])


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


def _draw_series(axes: Axes, s: Series, few: bool, unit_px: float) -> None:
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
    else:
        size = (9 if len(s.x) == 1 else 6) if few else 2.5
        face = "white" if s.kind == "rings" else s.colour
        axes.plot(s.x, s.y, "o", color=s.colour, mfc=face, ms=size, mew=size / 5, label=s.label)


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


def _draw_legend(axes: Axes, order: list[str]) -> None:
    """Under the axes, with each label once, and these first."""
    handles, labels = axes.get_legend_handles_labels()
    drawn = dict(zip(labels, handles, strict=True))
    entries = {label: drawn[label] for label in (*order, *labels) if label in drawn}
    below = Affine2D().translate(0, -_LEGEND_BELOW_PT * axes.figure.dpi / 72)
    axes.legend(
        entries.values(),
        entries,
        loc="upper left",
        bbox_to_anchor=(-0.02, 0),
        bbox_transform=axes.transAxes + below,
        ncols=max(_LEGEND_LETTERS // (max(map(len, entries)) + 4), 2),
        columnspacing=1.2,
        handlelength=1.5,
        labelspacing=0.3,
    )
