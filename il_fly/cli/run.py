"""`il-fly run`."""

import contextlib
import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from il_fly.cli.output import (
    AircraftOption,
    DeadlineOption,
    JsonFlag,
    MassOption,
    WindOption,
    print_json,
    say,
)

if TYPE_CHECKING:
    from il_fly.commands.run import Flown


def command(
    mission: Annotated[Path, typer.Argument(help="The mission file.")],
    laps: Annotated[int, typer.Option(help="How many laps to fly, learning between them.")] = 1,
    connect: Annotated[
        str | None, typer.Option(help="sim, or a URL. By default, the mission's.")
    ] = None,
    logs: Annotated[Path, typer.Option(help="The log folder.")] = Path("logs"),
    profile: Annotated[
        Path | None,
        typer.Option(
            help="Fly this first, as it stands. By default, the newest, adapted to the day."
        ),
    ] = None,
    aircraft: AircraftOption = None,
    wind: WindOption = None,
    non_stop: Annotated[
        bool, typer.Option("--non-stop", help="On a closed route, do not stop between laps.")
    ] = False,
    system: Annotated[
        int | None, typer.Option(metavar="ID", help="Which vehicle, if the link carries several.")
    ] = None,
    mass: MassOption = None,
    deadline: DeadlineOption = None,
    method: Annotated[
        str | None,
        typer.Option(help="pooled, paper or module:function. By default, the mission's."),
    ] = None,
    learn: Annotated[
        bool, typer.Option("--learn", help="Learn after the flight, even of one lap.")
    ] = False,
    on_stop: Annotated[
        str,
        typer.Option(metavar="hold|land", help="What SIGTERM or a dropped terminal leads to."),
    ] = "hold",
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Fly without being asked.")] = False,
    json: JsonFlag = False,
) -> None:
    """Fly the mission with the newest profile, and log each lap.

    \b
    Example:
      il-fly run missions/figure8.yaml --laps 6
    """
    from il_fly.cli.display import Display
    from il_fly.commands.run import run

    confirm = (lambda: True) if yes else _ask if sys.stdin and sys.stdin.isatty() else None
    display = Display(stderr=json)
    try:
        flown = run(
            mission,
            laps=laps,
            connect=connect,
            logs=logs,
            profile=profile,
            aircraft=aircraft,
            wind=wind,
            non_stop=non_stop,
            system=system,
            confirm=confirm,
            watch=display,
            mass=mass,
            deadline=deadline,
            method=method,
            learn=learn,
            on_stop=on_stop,
        )
    finally:
        with contextlib.suppress(OSError):
            display.close()
    _show(flown, logs, json)
    raise typer.Exit(flown.exit_code)


def _show(flown: "Flown", logs: Path, json: bool) -> None:
    from il_fly.cli.tables import show_laps, show_update

    try:
        if json:
            print_json(flown)
        elif flown.laps:
            show_laps(flown.laps, flown.power_source)
            if flown.learned:
                show_update(flown.learned)
            elif flown.exit_code == 0:
                say(f"Next: il-fly learn {logs}")
        sys.stdout.flush()
    except (OSError, SystemExit):  # the terminal is gone, but the exit code still counts
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    try:
        if flown.exit_code:
            say(f"The flight ended early: {flown.detail}.", stderr=True, style="bold red")
    except (OSError, SystemExit):
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stderr.fileno())


def _ask() -> bool:
    say(
        "Is the area clear, and are you ready to take over? Fly now? [y/N]",
        stderr=True,
        style="bold",
    )
    # Not input(): Ctrl-C would leave this thread holding stdin's lock while Python shuts down.
    return os.read(sys.stdin.fileno(), 100).strip().lower() in (b"y", b"yes")
