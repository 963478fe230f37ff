"""`il-fly sim`."""

from pathlib import Path
from typing import Annotated

import typer

from il_fly.cli.output import say


def command(
    mission: Annotated[
        Path | None, typer.Argument(help="Whose sim section and place to use.")
    ] = None,
    port: Annotated[
        list[int] | None,
        typer.Option(help="A loopback port to send to; repeatable.  [default: 14540, 14550]"),
    ] = None,
    speedup: Annotated[float, typer.Option(help="How many times faster than real time.")] = 1.0,
    fault: Annotated[
        list[str] | None,
        typer.Option(help="NAME or NAME@SECONDS of flight, to rehearse; repeatable."),
    ] = None,
) -> None:
    """Serve the simulated vehicle on loopback.

    Connect to it from a second terminal, or from a ground station.

    \b
    Example:
      il-fly sim missions/survey.yaml --fault pilot@20

    Faults in flight: pilot, hold, failsafe, stale, gap, delay, jump, height-jump, height-drift,
    origin-reset, invalid, glitch, long-glitch, no-gps, rate-reset, gust, shove, drain,
    mute-battery.
    From boot: no-current, zero-current, idle-zero, two-packs, sum-monitor, half-used, worn-pack,
    gimbal, deaf, no-current-mode, no-transmitter, mute-fence, terminate, fixed-wing, no-arm,
    hovering, landing, far-origin, indoors, no-origin.
    """
    from il_fly.commands.sim import PORTS, simulate

    ports = port or PORTS
    urls = " and ".join(f"udpin://127.0.0.1:{number}" for number in ports)
    say(f"The simulated vehicle is on {urls}. Ctrl-C stops it.")
    simulate(mission, ports=ports, speedup=speedup, faults=fault or ())
