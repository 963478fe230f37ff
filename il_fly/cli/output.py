"""Printing that every command shares."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from il_fly.files.text import printable

if TYPE_CHECKING:
    from rich.console import Console

LogsArgument = Annotated[Path, typer.Argument(help="The log folder.")]
JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]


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


def span(bounds: tuple[float, float]) -> str:
    """A range, or one number if its ends are alike."""
    return " to ".join(dict.fromkeys(f"{round(value, 1):g}" for value in bounds))


def print_json(result: Any) -> None:
    """Print a result as the one object that `--json` promises."""
    print(json.dumps(asdict(result), indent=2, allow_nan=False, default=str))
