"""`il-fly inspect`."""

from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

import typer

from il_fly.cli.output import JsonFlag, print_json, progress, say


def command(
    log: Annotated[Path, typer.Argument(help="A .ulg, .bin, .tlog or CSV flight log.")],
    csv: Annotated[
        Path | None, typer.Option(help="Also write it as a table with the lap columns.")
    ] = None,
    json: JsonFlag = False,
) -> None:
    """Summarise one flight log. Needs no mission.

    \b
    Example:
      il-fly inspect logs/lap_001.csv
    """
    from il_fly.commands.inspect import inspect
    from il_fly.report import words

    with progress() as show:
        found = inspect(log, csv=csv, on_progress=show)
    if json:
        print_json(found)
        return
    say(f"{log.name}: {found.format}, {found.duration_s:,.1f} s", style="bold")
    say(
        f"Flew {found.distance_m:,.0f} m, at up to {found.top_speed_mps:.1f} m/s and "
        f"{found.top_height_m:.{int(found.top_height_m < 5)}f} m high."
    )
    if found.origin:
        say(f"Started at {found.origin[0]:.6f}, {found.origin[1]:.6f}.")
    if found.started_s is not None:
        began = datetime.fromtimestamp(found.started_s, UTC)
        say(f"Began on {began.day} {began:%B %Y at %H:%M:%S}, by its own clock.")
    if found.energy_j is not None:
        say(
            f"Used {words.kilojoules(found.energy_j)} ({found.energy_j / 3600:.2f} Wh), "
            "from battery "
            f"samples at {found.battery_hz:.1f} Hz. {words.source_sentence(found.power_source)}"
        )
    if found.lowest_cell_v is not None and found.used_mah is not None:
        say(f"Drew {found.used_mah:,.0f} mAh, down to {found.lowest_cell_v:.2f} V a cell.")
    for remark in found.remarks:
        say(remark, style="yellow")
    if found.csv:
        say(f"Wrote {found.csv}.")
