"""Runs what the manual shows."""

import re
import shlex
import subprocess
import sys
import threading
from pathlib import Path

import pytest
from pydantic import BaseModel
from typer.main import get_command

import il_fly
from il_fly.cli.main import app
from il_fly.guidance.profile import Profile
from il_fly.jobs.sim import free_port
from il_fly.mission.file import load_mission
from il_fly.mission.model import Mission
from il_fly.sim.airframes import AIRFRAMES
from testbed.flying import World
from testbed.folders import write_folder

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(f"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


@pytest.fixture
def follow(command):
    """Types a page's il-fly commands in an empty folder, and gives what they printed."""

    def follow_page(page, before=lambda words: words):
        printed = ""
        for line in "".join(blocks(page, "sh")).splitlines():
            if line.startswith("il-fly "):
                done = command(*before(shlex.split(line)[1:]), timeout=200)
                assert done.returncode == 0, f"{line}\n{done.stderr}"
                printed += done.stdout
        return printed

    return follow_page


def test_the_readme(follow, tmp_path):
    printed = follow("README.md")
    laps = il_fly.learn(tmp_path / "logs").laps
    assert re.search(
        r"Lap 1 \(1 of 6\) +\d+ % .* m/s .* W .* kJ \(simulated\) +wall .* battery", printed
    )
    assert "\x1b" not in printed
    assert [lap.used for lap in laps] == [True] * 6
    assert laps[5].energy_j < 0.75 * laps[0].energy_j
    assert max(lap.max_cross_track_m for lap in laps) < 2.5
    assert (tmp_path / "logs" / "report.html").exists()


def test_an_example_never_stands_in_for_a_users_file(command, tmp_path):
    done = command("run", "missions/survey.yaml", "--connect", f"udp:127.0.0.1:{free_port()}")
    assert (done.returncode, "no such file" in done.stderr) == (2, True)
    (tmp_path / "missions").mkdir()
    assert "no such file" in command("check", "missions/survey.yaml").stderr


def test_first_flight(follow, tmp_path):
    port, stop = free_port(), threading.Event()

    def with_a_simulator(words):
        if "--connect" in words:
            options = {"ports": [port], "speedup": 40, "stop": stop}
            threading.Thread(
                target=il_fly.simulate, args=[tmp_path / "field.yaml"], kwargs=options
            ).start()
        return [word.replace("14540", str(port)) for word in words]

    try:
        assert follow("docs/first-flight.md", with_a_simulator).count("Landed and disarmed") == 2
    finally:
        stop.set()


def test_existing_logs(follow, tmp_path):
    def with_a_log(words):
        if words[0] == "inspect":
            mission = load_mission(tmp_path / "usual.yaml")
            track = World(AIRFRAMES["quad"]).fly(
                Profile.steady(mission.line, 5, mission.limits), mission.limits
            )
            (tmp_path / "flights").mkdir()
            (write_folder(tmp_path / "made", mission, [track]) / "lap_001.csv").rename(
                tmp_path / words[1]
            )
        return words

    assert "As it came" in follow("docs/existing-logs.md", with_a_log)
    assert il_fly.init(tmp_path / "better.plan", tmp_path / "again.yaml").points >= 4


def test_python(tmp_path):
    (script,) = blocks("docs/python.md", "python")
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.stdout.split()[:2] == ["60.0", "completed"], done.stderr
    for name in il_fly.__all__:
        assert re.search(f"`{name}[`(]", (ROOT / "docs/python.md").read_text())
        assert getattr(il_fly, name).__doc__


def test_the_mission_page_is_valid_and_lists_every_key(write):
    (example,) = blocks("docs/mission.md", "yaml")
    assert il_fly.check(write("m.yaml", example)).closed
    listed = set(
        re.findall(r"^\| `(\w+\.\w+)`", (ROOT / "docs/mission.md").read_text(), re.MULTILINE)
    )
    sections = {
        n: f.annotation
        for n, f in Mission.model_fields.items()
        if isinstance(f.annotation, type(BaseModel))
    }
    assert listed == {
        f"{name}.{key}" for name, section in sections.items() for key in section.model_fields
    }


def test_every_help_has_an_example_that_parses():
    group = get_command(app)
    for name, command in group.commands.items():
        words = shlex.split(re.search(r"Example:\s+il-fly (.*)", command.help)[1])
        assert words[0] == name
        assert command.make_context(name, words[1:]).params


def test_help_loads_no_heavy_library():
    script = (
        "import sys, il_fly.cli.main; print({'numpy', 'pydantic', 'mavsdk'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
