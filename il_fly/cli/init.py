"""`il-fly init`."""

from pathlib import Path
from typing import Annotated

import typer

from il_fly.cli.check import show
from il_fly.cli.output import JsonFlag, print_json, say


def command(
    route: Annotated[
        Path,
        typer.Argument(
            help="A .plan, .waypoints, DJI, Litchi or INAV mission; a KML, KMZ, GPX, GeoJSON or "
            "CSV route; or a flight log."
        ),
    ],
    output: Annotated[Path, typer.Option("--output", "-o", help="The mission to write.")] = Path(
        "mission.yaml"
    ),
    radius: Annotated[
        float | None, typer.Option(help="The tube's radius in metres.  [default: 2.5]")
    ] = None,
    height: Annotated[
        float | None,
        typer.Option(help="Metres above take-off, for points with no height or one above terrain."),
    ] = None,
    takeoff_amsl: Annotated[
        float | None,
        typer.Option(help="The take-off point's metres above sea level, to convert such heights."),
    ] = None,
    keep_out: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="Zones to keep out of: a KML, GeoJSON or fence file."),
    ] = None,
    detour: Annotated[
        bool, typer.Option("--detour", help="Go round a zone that blocks a leg.")
    ] = False,
    force: Annotated[bool, typer.Option("--force", help="Replace an existing mission.")] = False,
    json: JsonFlag = False,
) -> None:
    """Make a commented mission from a route file or a flown log.

    \b
    Example:
      il-fly init field.plan -o field.yaml
    """
    from il_fly.commands.init import init

    checked = init(
        route,
        output,
        radius_m=radius,
        height_m=height,
        takeoff_amsl_m=takeoff_amsl,
        overwrite=force,
        keep_out=keep_out,
        detour=detour,
    )
    if json:
        print_json(checked)
        return
    show(checked)
    say(f"Wrote {output}. See its tube with: il-fly check {output} --plot")
