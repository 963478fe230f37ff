"""The sheet that a picture is drawn on: its size, its style and its heading."""

import contextlib
import io
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

from matplotlib import rc_context, rcParamsDefault
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from il_fly.report.content import INK

WIDTH_PX, HEIGHT_PX, MARGIN_PX, DPI = 1400, 900, 36, 100
MUTED = "#57606a"
_LONGEST_NAME, _NAME_PX, _DETAIL_PX = 100, 920, 1080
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


class Box(NamedTuple):
    """A place on the sheet, in pixels from its top left."""

    left: float
    top: float
    width: float
    height: float


class Sheet:
    """A figure that is laid out in pixels."""

    def __init__(self) -> None:
        self.figure = Figure((WIDTH_PX / DPI, HEIGHT_PX / DPI), dpi=DPI)
        FigureCanvasAgg(self.figure)  # which measures text

    def axes(self, box: Box) -> Axes:
        """New axes that fill the box."""
        bottom = 1 - (box.top + box.height) / HEIGHT_PX
        return self.figure.add_axes(
            (box.left / WIDTH_PX, bottom, box.width / WIDTH_PX, box.height / HEIGHT_PX)
        )

    def text(
        self, left: float, top: float, text: str, room_px: float | None = None, **style: Any
    ) -> None:
        """Text that hangs from this point, set smaller if it needs more than `room_px`."""
        drawn = self.figure.text(left / WIDTH_PX, 1 - top / HEIGHT_PX, text, va="top", **style)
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
def new_sheet() -> Iterator[Sheet]:
    """A sheet, with the style in force."""
    with rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a script that the font lacks
        yield Sheet()
