"""Shows a flight: a live line on a terminal, plain lines in a pipe."""

import math

from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from il_fly.cli.output import console
from il_fly.files.text import printable
from il_fly.flight.events import Check, Event, Status
from il_fly.model.conditions import from_deg

_PLAIN_EVERY_S = 10.0
_STYLES = {"ok": "green", "warn": "yellow", "fail": "bold red"}


class Display:
    """A watcher for `run`."""

    def __init__(self, stderr: bool) -> None:
        self._console = console(stderr)
        self._live = Live(
            console=self._console,
            auto_refresh=False,
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
        )
        self._shown_s = -math.inf

    def __call__(self, event: Event) -> None:
        """Show one event."""
        if isinstance(event, str):
            self._console.print(printable(event), soft_wrap=True)
        elif isinstance(event, Status):
            self._status(event)
        else:
            self._checklist(event)

    def close(self) -> None:
        """Take the live line away."""
        self._live.stop()

    def _checklist(self, checks: tuple[Check, ...]) -> None:
        table = Table.grid(padding=(0, 2))
        for check in checks:
            cells = (Text(check.verdict, _STYLES[check.verdict]), check.name, printable(check.text))
            if self._console.is_terminal:
                table.add_row(*cells)
            else:
                self._console.print(f"{check.verdict:<6}{check.name:<13}{cells[2]}", soft_wrap=True)
        if table.row_count:
            self._console.print(table)

    def _status(self, status: Status) -> None:
        doing = f"{status.doing.capitalize()} {100 * status.progress:3.0f} %"
        figures = (
            f"{status.speed_mps:4.1f} m/s  {status.power_w:4.0f} W  "
            f"{status.energy_j / 1e3:6.2f} kJ "
            f"({status.power_source})  wall {status.wall_m:3.1f} m  battery "
            f"{status.battery_percent:.0f} %"
        ).replace("nan", "?")
        wind = "wind ?"
        if (wind_mps := status.wind_mps) is not None:
            wind = f"wind {math.hypot(*wind_mps):.1f} m/s from {from_deg(wind_mps):03d}°"
        if self._console.is_terminal:
            head = Table.grid(padding=(0, 2))
            head.add_row(ProgressBar(1.0, status.progress, width=20), Text(doing, "bold"), wind)
            panel = Table.grid()
            panel.add_row(head)
            panel.add_row(figures)
            self._live.start()
            self._live.update(panel, refresh=True)
        elif status.t_s - self._shown_s >= _PLAIN_EVERY_S:
            self._shown_s = status.t_s
            self._console.print(f"{doing}  {figures}  {wind}", soft_wrap=True)
