"""Printing that every command shares."""

import contextlib
import json
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from il_fly.files.text import printable

if TYPE_CHECKING:
    from rich.console import Console

LogsArgument = Annotated[Path, typer.Argument(help="The log folder.")]
JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
AircraftOption = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Start from this aircraft.yaml, which learn writes."),
]
WindOption = Annotated[
    str | None,
    typer.Option(metavar="SPEED@FROM", help="Plan for this wind, such as 5@270 or 10kt@270."),
]
MassOption = Annotated[
    str | None, typer.Option(metavar="KG", help="Today's take-off mass: 2.4, 2400g or 5.3lb.")
]
DeadlineOption = Annotated[
    str | None, typer.Option(metavar="TIME", help="The most time for a lap: 90, 1:30 or 4min.")
]
_PATIENCE_S = 1.5  # work that ends sooner needs no progress line


def console(stderr: bool = False) -> "Console":
    """A console that never reads users' text as markup."""
    from rich.console import Console

    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)


def say(text: str, stderr: bool = False, style: str | None = None) -> None:
    """Print text that may hold users' words."""
    console(stderr).print(printable(text), style=style, soft_wrap=True)


def warn(text: str) -> None:
    """Print a warning on standard error."""
    say(f"Warning: {text}", stderr=True, style="yellow")


@contextlib.contextmanager
def progress() -> Iterator[Callable[[str, float], None]]:
    """Shows long work on standard error: one line on a terminal, and else one for each quarter."""
    started_s, shown = time.monotonic(), ""

    def show(doing: str, share: float) -> None:
        nonlocal shown
        live = sys.stderr.isatty()
        text = f"{doing}: {share if live else int(4 * share) / 4:.0%}"
        if text != shown and (shown or share < 1) and time.monotonic() - started_s > _PATIENCE_S:
            print(f"\r{text}\x1b[K" if live else f"{text}\n", end="", file=sys.stderr, flush=True)
            shown = text

    try:
        yield show
    finally:
        if shown and sys.stderr.isatty():
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)


def print_json(result: Any) -> None:
    """Print a result as the one object that `--json` promises."""
    print(json.dumps(asdict(result), indent=2, allow_nan=False, default=str))
