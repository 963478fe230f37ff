"""Runs what the manual shows."""

import dataclasses
import inspect
import re
import shlex
import subprocess
import sys
import threading
from pathlib import Path
from typing import get_args

import pytest
import yaml
from pydantic import BaseModel
from typer.main import get_command

import il_fly
from il_fly.cli.main import app
from il_fly.commands.sim import free_port
from il_fly.errors import ErrorKind
from il_fly.flight import endings
from il_fly.guidance.profile import Profile
from il_fly.mission.file import load_mission
from il_fly.mission.model import Mission
from il_fly.sim.airframes import AIRFRAMES
from il_fly.waypoints.commands import return_home
from testbed.exports import waypoints, write_plan
from testbed.flying import World
from testbed.folders import mission_of, write_folder

ROOT = Path(__file__).parent.parent
PACKAGE = ROOT / "il_fly"
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(f"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


def unlisted(names, page):
    """Those of the names that a page does not show as code."""
    code = " ".join(re.findall(r"`([^`\n]+)`", (ROOT / f"docs/{page}.md").read_text()))
    return [name for name in names if not re.search(rf"(?<![\w-]){name}\b", code)]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", each).replace(" ", "-").lower() for each in headings}


@pytest.fixture
def follow(command):
    """Types a page's il-fly commands in an empty folder, and gives what they printed."""

    def follow_page(page, before=lambda words: words, command=command):
        printed = ""
        for line in "".join(blocks(page, "sh")).splitlines():
            if line.startswith("il-fly "):
                done = command(*before(shlex.split(line, comments=True)[1:]), timeout=200)
                assert done.returncode == 0, f"{line}\n{done.stderr}"
                printed += done.stdout
        return printed

    return follow_page


def test_the_readme(follow, command, tmp_path):
    def first_afresh(*words, timeout):
        """The first also starts its simulator and its worker as they are for a user."""
        if any(tmp_path.iterdir()):
            return command(*words, timeout=timeout)
        line = [sys.executable, "-m", "il_fly", *words]
        return subprocess.run(
            line,
            cwd=tmp_path,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=timeout,
        )

    printed = follow("README.md", command=first_afresh)
    laps = il_fly.learn(tmp_path / "logs").laps
    assert re.search(
        r"Lap 1 \(1 of 6\) +\d+ % .* m/s .* W .* kJ \(simulated\) +wall .* battery", printed
    )
    assert "\x1b" not in printed
    assert [lap.used for lap in laps] == [True] * 6
    assert laps[5].energy_j < 0.75 * laps[0].energy_j
    assert max(lap.max_cross_track_m for lap in laps) < 2.5
    assert (tmp_path / "logs" / "report.html").exists()
    assert (tmp_path / "better.plan").exists()
    assert re.search(r"The flight fits: .*\n.* from 270°", printed)
    assert re.search(r"The export should save \d\d %", printed)


def test_an_example_never_stands_in_for_a_users_file(command, tmp_path):
    done = command("run", "missions/survey.yaml", "--connect", f"udp:127.0.0.1:{free_port()}")
    assert (done.returncode, "no such file" in done.stderr) == (2, True)
    (tmp_path / "missions").mkdir()
    assert "no such file" in command("check", "missions/survey.yaml").stderr


def test_first_flight(follow, tmp_path):
    """With a user's own plan, which is short. The README flies the example."""
    (tmp_path / "missions").mkdir()
    items = [*waypoints([(0, 0), (30, 0), (30, 10)]), return_home()]
    write_plan(tmp_path / "missions" / "field.plan", "px4", items)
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


def test_battery(follow, tmp_path, campaign):
    route, flights = campaign.profiles[0].line, tmp_path / "flights"
    write_folder(flights, mission_of(route), [lap.flown for lap in campaign.laps])
    (flights / "mission.yaml").unlink()

    def with_a_capacity(words):
        if words[0] == "check":
            (edit,) = blocks("docs/battery.md", "yaml")
            mission = yaml.safe_load((tmp_path / "route.yaml").read_text()) | yaml.safe_load(edit)
            (tmp_path / "route.yaml").write_text(yaml.dump(mission))
        return words

    printed = follow("docs/battery.md", with_a_capacity)
    assert "most range" in printed
    assert len(re.findall(r"\d+ laps fit above the reserve", printed)) == 3
    assert (tmp_path / "route.png").exists()
    assert (flights / "report.html").exists()
    assert unlisted(yaml.safe_load((flights / "aircraft.yaml").read_text()), "aircraft") == []


def test_python(tmp_path):
    (script,) = blocks("docs/python.md", "python")
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.stdout.split()[:2] == ["60.0", "completed"], done.stderr
    for name in il_fly.__all__:
        assert re.search(f"`{name}[`(]", (ROOT / "docs/python.md").read_text())
        assert getattr(il_fly, name).__doc__


@pytest.mark.parametrize("name", il_fly.__all__)
def test_every_keyword_and_field_is_in_the_manual(name):
    public = getattr(il_fly, name)
    if inspect.isfunction(public):
        (shown,) = re.findall(rf"\| `{name}\((.*?)\)`", (ROOT / "docs/python.md").read_text())
        assert shown.replace("*, ", "").replace("*", "").split(", ") == list(
            inspect.signature(public).parameters
        )
    elif dataclasses.is_dataclass(public):
        page = "python" if name in ("Check", "Status") else "files"
        assert unlisted((field.name for field in dataclasses.fields(public)), page) == []
    else:
        assert issubclass(public, il_fly.IlFlyError)


def test_every_outcome_and_kind_of_error_is_in_the_manual():
    outcomes = [x for name, x in vars(endings).items() if name.isupper() and isinstance(x, str)]
    assert len(outcomes) > 10
    assert unlisted([*outcomes, *get_args(ErrorKind)], "files") == []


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
        words = shlex.split(re.search(r"Examples?:\s+il-fly (.*)", command.help)[1])
        assert words[0] == name
        assert command.make_context(name, words[1:]).params


def test_every_command_fits_its_line_of_help_and_all_but_sim_take_json():
    for name, command in get_command(app).commands.items():
        assert not command.get_short_help_str(limit=66).endswith("...")
        assert any("--json" in each.opts for each in command.params) == (name != "sim")


def test_help_loads_no_heavy_library():
    script = (
        "import sys, il_fly.cli.main; print({'numpy', 'pydantic', 'mavsdk'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), f"{file}#{anchor}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_modules_that_are_named_exist(page):
    named = re.findall(r"`(\w+/[\w/]*\.py)`", page.read_text())
    assert [n for n in named if not any((root / n).exists() for root in (ROOT, PACKAGE))] == []


def test_the_readme_lists_every_page_and_the_layout_every_package():
    readme = (ROOT / "README.md").read_text()
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []
    packages = (path.parent.name for path in PACKAGE.glob("*/__init__.py"))
    assert unlisted(packages, "architecture") == []


def test_no_test_imports_a_benchmark():
    importing = re.compile(r"^\s*(from|import) benchmarks\b", re.MULTILINE)
    assert [p for p in (ROOT / "tests").rglob("*.py") if importing.search(p.read_text())] == []
