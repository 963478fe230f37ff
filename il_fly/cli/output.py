"""Printing that every command shares."""

import json
from typing import TYPE_CHECKING, Annotated, Any

import typer

from il_fly.files.text import printable

if TYPE_CHECKING:
    from rich.console import Console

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


def print_json(content: dict[str, Any]) -> None:
    """Print the one object that `--json` promises."""
    print(json.dumps(content, indent=2, allow_nan=False))
