"""That cost follows the job: a long loop, and files far too large, under a cap of 1 GB."""

import json
import resource
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Iterator
from pathlib import Path

import il_fly
from il_fly.waypoints.commands import jump, make_item, return_home, takeoff, waypoint
from il_fly.waypoints.formats.wpl import wpl_text
from il_fly.waypoints.items import FRAME_HOME
from il_fly.waypoints.plan import Plan
from testbed.manual import table

_CAP_BYTES = 10**9
_CHILD = """import atexit, time
from il_fly.cli.main import main
peak = lambda: open("/proc/self/status").read().split("VmHWM:")[1].split()[0]
atexit.register(lambda: print(f"\\n{time.process_time()} {peak()}"))
main()"""


def _row(what: str, folder: Path, *arguments: str) -> list[object]:
    done = subprocess.run(
        [sys.executable, "-c", _CHILD, *arguments],
        cwd=folder,
        capture_output=True,
        text=True,
        check=False,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (_CAP_BYTES, _CAP_BYTES)),
    )
    seconds, peak_kb = map(float, done.stdout.splitlines()[-1].split())
    return [what, done.returncode, seconds, f"{peak_kb / 1e3:.0f}"]


def _loops(folder: Path) -> Iterator[list[object]]:
    il_fly.run("missions/paper.yaml", logs=folder / "logs", laps=2)
    home = (47.4, 8.5)
    corners = [waypoint(47.4 + north, 8.5 + east, 20) for north, east in ((0, 0), (3e-3, 0))]
    circle = make_item(18, FRAME_HOME, (1, 0, 20, 0, 47.403, 8.501, 20))
    for repeats in (1, 32_767):
        items = (takeoff(*home, 20), *corners, circle, waypoint(47.4, 8.501, 20), jump(2, repeats))
        (folder / "a.waypoints").write_text(wpl_text(Plan((*items, return_home()), home)))
        il_fly.init(folder / "a.waypoints", folder / "m.yaml", overwrite=True)
        export = ("export", "--mission", "m.yaml", "--aircraft", "logs", "-o", "out.waypoints")
        yield _row(
            f"`export`, a loop with a circle, repeats: {repeats:,}",
            folder,
            *export,
            "--autopilot",
            "ardupilot",
        )


def _oversized(folder: Path) -> Iterator[list[object]]:
    line = {"type": "LineString", "coordinates": [[8.5, 47.4]] * 2_000_000}
    contents = {
        "12 million empty tags": ("a.kmz", f"<kml>{'<a/>' * 12_000_000}</kml>"),
        "2.4 million empty tags": ("a.kmz", f"<kml>{'<a/>' * 2_400_000}</kml>"),
        "a line of 2 million points": ("a.geojson", json.dumps(line)),
        "16 million empty lists": ("a.json", "[" + "[]," * 16_000_000 + "[]]"),
        "1.9 million rows": (
            "a.waypoints",
            "QGC WPL 110\n" + "1 0 3 16 0 0 0 0 1 1 9 1\n" * 1_900_000,
        ),
        "12 million rows": ("a.csv", "north,east\n" + "1,2\n" * 12_000_000),
        "29 MB of points": ("a.yaml", "path:\n  points:\n" + "  - [1, 2, 9]\n" * 2_070_000),
    }
    for what, (name, text) in contents.items():
        if name.endswith(".kmz"):
            with zipfile.ZipFile(folder / name, "w", zipfile.ZIP_DEFLATED) as archive:
                archive.writestr("doc.kml", text)
        else:
            (folder / name).write_text(text)
        command = "check" if name.endswith(".yaml") else "init"
        yield _row(f"`{command}`, `{Path(name).suffix}` of {what}", folder, command, name)


def measure() -> str:
    with tempfile.TemporaryDirectory() as folder:
        rows = [*_oversized(Path(folder)), *_loops(Path(folder))]
    return table(["Command and input", "Exit code", "CPU, s", "Memory, MB"], rows)
