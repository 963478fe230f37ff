"""A user's script for release 609cd5e: every public name, keyword, field, flag and exit code.

It imports nothing but `il_fly`, and passes on that release too. Never adapt it to a change.
"""

import contextlib
import dataclasses
import json
import runpy
import shutil
import signal
import socket
import subprocess
import sys
import threading
from pathlib import Path

import pytest

import il_fly

RELEASE = Path(__file__).parent / "609cd5e"
HOP = "path: {points: [[0, 0], [25, 0]], height_m: 4}"
# A shell's background jobs ignore Ctrl-C, and so would their children.
AS_IN_A_TERMINAL = """import runpy, signal
signal.signal(signal.SIGINT, signal.default_int_handler)
runpy.run_module("il_fly", run_name="__main__")"""
FIELDS = {
    "Check": "verdict name text",
    "Checked": "name length_m points closed height_m radius_m first_lap_s fastest_lap_s "
    "slowest_turn_mps remarks",
    "Exported": "file autopilot items speed_changes speed_mps merging_cost_percent power_source "
    "warnings",
    "Flown": "profile converged predicted_energy_j laps power_source outcome detail exit_code "
    "learned",
    "Inspected": "format duration_s distance_m energy_j battery_hz power_source top_speed_mps "
    "top_height_m origin remarks",
    "Learned": "profile converged predicted_energy_j laps power_source outlook stretches "
    "unchanged_because warnings",
    "Plotted": "picture page headline",
    "Status": "t_s doing progress speed_mps power_w energy_j wall_m battery_percent power_source",
}
LAP = "file used reason energy_j duration_s distance_m max_cross_track_m remarks"
STRETCH = "from_m to_m limit low_mps high_mps"
OUTLOOK = """first_energy_j last_energy_j last_duration_s saving_vs_first_percent wh_per_km
    mah_per_km laps_per_battery predicted_energy_j predicted_low_j predicted_high_j interval_percent
    predicted_duration_s predicted_saving_vs_first_percent cruise_mps predicted_cruise_j
    predicted_saving_vs_cruise_percent constant_mps predicted_constant_j
    predicted_saving_vs_constant_percent"""


def has(result, names):
    """Whether a result, or its JSON, has all of these fields."""
    keys = result if isinstance(result, dict) else dataclasses.asdict(result)
    return set(names.split()) <= set(keys)


def free_port():
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@pytest.fixture(autouse=True)
def users_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(RELEASE / "hedge.plan", tmp_path)
    shutil.copytree(RELEASE / "hedge", tmp_path / "logs")
    Path("hop.yaml").write_text(HOP)


@pytest.fixture
def typed(monkeypatch, capsys):
    """Types a command line, and gives its exit code and what it printed."""

    def type_line(line):
        monkeypatch.setattr(sys, "argv", ["il-fly", *line.split()])
        with pytest.raises(SystemExit) as ended:
            runpy.run_module("il_fly", run_name="__main__")
        printed = capsys.readouterr().out
        return ended.value.code, json.loads(printed) if "--json" in line and printed else printed

    return type_line


@contextlib.contextmanager
def simulator(*faults):
    port, stop = free_port(), threading.Event()
    options = {"ports": [port], "speedup": 40, "faults": faults, "stop": stop}
    serving = threading.Thread(target=il_fly.simulate, args=["hop.yaml"], kwargs=options)
    serving.start()
    try:
        yield f"udpin://127.0.0.1:{port}"
    finally:
        stop.set()
        serving.join()


def test_every_name_is_still_exported():
    functions = "check export init inspect learn plot run simulate"
    errors = "IlFlyError InputError VehicleError"
    assert {*functions.split(), *errors.split(), *FIELDS} <= set(il_fly.__all__)


@pytest.mark.parametrize("name", FIELDS)
def test_a_result_is_made_by_position_or_by_keyword_and_is_frozen(name):
    kind, values = getattr(il_fly, name), {key: key for key in FIELDS[name].split()}
    made = kind(*values.values())
    assert made == kind(**values)
    assert dataclasses.asdict(made).items() >= values.items()
    with pytest.raises(dataclasses.FrozenInstanceError):
        setattr(made, next(iter(values)), None)


def test_errors(typed):
    with pytest.raises(il_fly.InputError) as bad:
        il_fly.check("missing.yaml")
    with simulator("fixed-wing") as link:
        with pytest.raises(il_fly.VehicleError) as refused:
            il_fly.run("hop.yaml", connect=link, logs="hop", confirm=lambda: True)
        assert typed(f"run hop.yaml --connect {link} --logs hop -y")[0] == 3
    assert (bad.value.exit_code, refused.value.exit_code) == (2, 3)
    assert isinstance(bad.value, il_fly.IlFlyError)
    assert isinstance(refused.value, il_fly.IlFlyError)
    assert str(il_fly.InputError("mine")) == "mine"


def test_init_and_check():
    assert il_fly.init("hedge.plan", Path("m.yaml")).radius_m == (2.5, 2.5)
    options = {"radius_m": 4, "height_m": 9, "takeoff_amsl_m": 10, "overwrite": True}
    made = il_fly.init(route=Path("hedge.plan"), output="m.yaml", **options)
    checked = il_fly.check(mission="m.yaml", plot="m.png")
    assert isinstance(made, il_fly.Checked)
    assert (checked.name, checked.points, checked.closed) == ("hedge", 3, False)
    assert (checked.height_m, checked.radius_m) == ((8, 8), (4, 4))
    assert checked.length_m == made.length_m == pytest.approx(65, abs=0.1)
    assert 0 < checked.fastest_lap_s < checked.first_lap_s
    assert Path("m.png").exists()


def test_inspect_and_learn():
    inspected = il_fly.inspect(log="logs/lap_001.csv")
    learned = il_fly.learn()
    assert isinstance(inspected, il_fly.Inspected)
    assert isinstance(learned, il_fly.Learned)
    assert (learned.profile, learned.power_source) == (Path("logs/profile_003.yaml"), "simulated")
    assert [lap.energy_j for lap in learned.laps] == pytest.approx([4630, 3280], rel=0.01)
    assert inspected.energy_j == pytest.approx(4630, rel=0.01)
    assert learned.outlook.saving_vs_first_percent == pytest.approx(29, abs=1)
    assert has(learned.laps[0], LAP)
    assert has(learned.outlook, OUTLOOK)
    assert has(learned.stretches[0], STRETCH)
    for method in ("paper", "pooled"):
        assert il_fly.learn(logs="logs", mission="logs/mission.yaml", method=method).profile


def test_plot_and_export():
    plotted = il_fly.plot(logs="logs")
    assert isinstance(plotted, il_fly.Plotted)
    assert (plotted.picture, plotted.page) == (Path("logs/summary.png"), Path("logs/report.html"))
    exported = il_fly.export("logs", "a.plan")
    other = il_fly.export(logs="logs", output="b.waypoints", autopilot="ardupilot", max_items=20)
    assert isinstance(exported, il_fly.Exported)
    assert (exported.file, exported.autopilot) == (Path("a.plan"), "px4")
    assert exported.items == len(json.loads(exported.file.read_text())["mission"]["items"])
    assert (other.autopilot, other.power_source) == ("ardupilot", "simulated")
    assert other.file.read_text().startswith("QGC WPL 110")


def test_run_and_simulate():
    events = []
    with simulator() as link:
        flown = il_fly.run(
            mission="hop.yaml",
            laps=2,
            connect=link,
            logs="hop",
            profile=None,
            confirm=lambda: True,
            watch=events.append,
        )
    assert isinstance(flown, il_fly.Flown)
    assert (flown.outcome, flown.exit_code, len(flown.laps)) == ("completed", 0, 2)
    assert flown.profile == flown.learned.profile == Path("hop/profile_003.yaml")
    assert {type(event) for event in events} == {str, tuple, il_fly.Status}
    checklist = next(event for event in events if isinstance(event, tuple))
    assert all(isinstance(each, il_fly.Check) for each in checklist)
    assert {each.verdict for each in checklist} <= {"ok", "warn"}


@pytest.mark.parametrize(
    ("line", "result"),
    [
        ("check hop.yaml --plot --json", "Checked"),
        ("inspect logs/lap_001.csv --json", "Inspected"),
        ("learn logs --mission logs/mission.yaml --method pooled --json", "Learned"),
        ("export logs --output a.plan --autopilot px4 --max-items 50 --json", "Exported"),
        ("export -o a.waypoints --json", "Exported"),
    ],
)
def test_flags_and_json_keys(typed, line, result):
    code, answer = typed(line)
    assert code == 0
    assert has(answer, FIELDS[result])


def test_the_other_flags_and_bad_input(typed):
    assert typed("init hedge.plan")[0] == 0
    assert typed("init hedge.plan -o mission.yaml")[0] == 2
    flags = "--radius 3 --height 9 --takeoff-amsl 10 --force"
    assert typed(f"init hedge.plan --output mission.yaml {flags}")[0] == 0
    assert il_fly.check("mission.yaml").radius_m == (3, 3)
    assert [typed(line)[0] for line in ("--version", "-h", "plot nowhere")] == [0, 0, 2]


def test_a_flight_that_ends_early(typed):
    port = free_port()
    serve = f"sim logs/mission.yaml --port {port} --speedup 40 --fault pilot@12"
    fly = f"run logs/mission.yaml --connect udp:127.0.0.1:{port} --logs again --laps 1 --json"
    words = [sys.executable, "-c", AS_IN_A_TERMINAL, *serve.split()]
    with subprocess.Popen(words, stdout=subprocess.DEVNULL) as vehicle:
        try:
            code, flown = typed(f"{fly} --profile logs/profile_002.yaml --yes")
        finally:
            vehicle.send_signal(signal.SIGINT)
    assert (code, flown["exit_code"], vehicle.returncode) == (4, 4, 130)
    assert has(flown, FIELDS["Flown"])
