"""A law of the user's own in the learner's place."""

import re
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
import yaml

import il_fly
from il_fly import methods
from il_fly.logs.folder import Folder


def content(path):
    return yaml.safe_load(path.read_text())


def test_a_law_gets_the_laps_and_its_speeds_are_flown(three):
    seen = []

    def steady(laps):
        seen.extend(laps)
        return [6] * len(laps[-1])

    learned = il_fly.learn(three, method=steady)
    assert list(seen[0].columns) == ["l_m", "v_star_mps", "v_mps", "power_w", "cross_track_m"]
    assert [lap.v_star_mps.max() for lap in seen] == pytest.approx([5, 6.6, 8.2], abs=0.01)
    for lap, row in zip(seen, learned.laps, strict=True):
        energy_j = np.trapezoid(lap.power_w / np.maximum(lap.v_mps, 1), lap.l_m)
        assert energy_j == pytest.approx(row.energy_j, rel=0.08)
        assert lap.cross_track_m.max() == pytest.approx(row.max_cross_track_m, abs=0.1)
    profile = content(learned.profile)
    assert profile["l_m"] == pytest.approx(seen[0].l_m.tolist(), abs=1e-3)
    assert (max(profile["v_mps"]), max(profile["probe_mps"])) == (6, 0)
    assert profile["method"] == learned.method == f"{__name__}:steady"


@pytest.mark.parametrize("wish_mps", [1e9, -5])
def test_whatever_it_returns_obeys_the_limits(three, wish_mps):
    profile = content(il_fly.learn(three, method=lambda laps: 0 * laps[0].l_m + wish_mps).profile)
    v_mps, l_m = np.array(profile["v_mps"]), np.array(profile["l_m"])
    assert 1 <= v_mps.min() <= v_mps.max() <= 8.5 + 3
    assert np.abs(np.diff(v_mps**2) / (2 * np.diff(l_m))).max() < 3.01


def divides(laps):
    return len(laps) / 0


@pytest.mark.parametrize(
    ("law", "message"),
    [
        (divides, r"in divides\n +return len\(laps\) / 0.*ZeroDivisionError"),
        (lambda laps: sys.exit(3), "SystemExit"),
        (lambda laps: laps[-1].v_mps * np.nan, "NaN or infinity"),
        (lambda laps: laps[-1].v_mps[1:], "wrong length"),
        (lambda laps: 7.0, "wrong length: 1"),
        (lambda laps: None, "None, which is not speeds"),
        (lambda laps: laps[-1], "wrong length"),
    ],
)
def test_a_law_that_fails_is_named_and_nothing_is_written(three, law, message):
    with pytest.raises(il_fly.InputError, match=re.compile(message, re.DOTALL)) as failed:
        il_fly.learn(three, method=law)
    assert failed.value.kind == "law"
    assert "methods.py" not in str(failed.value)
    assert not Folder(three).profiles()


def test_a_law_that_hangs_is_stopped_and_shown_where(monkeypatch):
    stopped, spinning = threading.Event(), threading.Event()

    def spins(laps):
        try:
            while True:
                spinning.set()
        finally:
            stopped.set()

    monkeypatch.setattr(threading.Thread, "join", lambda thread, seconds: spinning.wait())
    with pytest.raises(il_fly.InputError, match=r"(?s)did not return within 30 s.*in spins"):
        methods.method_of(spins)([])
    assert stopped.wait(60)


def test_a_law_is_named_by_its_module_or_file_and_never_by_a_mission(
    three, write, monkeypatch, capsys
):
    code = "GAIN = 2\ndef same(laps):\n    print('thinking')\n    return GAIN * laps[-1]"
    monkeypatch.chdir(write("my_own_law.py", code).parent)
    monkeypatch.setattr(sys, "path", list(sys.path))
    write("broken_law.py", "import math\nmath.sqrt(-1)")
    for name in ("my_own_law:same", "my_own_law.py:same"):
        law = methods.method_of(name)
        assert (law.name, law([3])) == ("my_own_law:same", 6)
    assert str(Path.cwd()) in sys.path  # from which `run`'s worker takes its own
    assert capsys.readouterr().out == ""
    for name, message in {
        "my_own_law:other": "has no function other",
        "no_such_law:same": "no_such_law is not found",
        "broken_law:same": r"(?s)line 2.*ValueError",
        "best": "pooled, paper or module:function",
    }.items():
        with pytest.raises(il_fly.InputError, match=message):
            methods.method_of(name)
    mission = content(three / "mission.yaml") | {"learning": {"method": "broken_law:same"}}
    with pytest.raises(il_fly.InputError, match=r"learning\.method"):
        il_fly.learn(three, mission=write("m.yaml", yaml.dump(mission)))


def test_another_method_never_replaces_a_profile_and_its_step_is_timed_apart(three):
    pooled = il_fly.learn(three).profile
    before, paper = pooled.read_bytes(), il_fly.learn(three, method="paper").profile
    assert (pooled.name, paper.name) == ("profile_004.yaml", "profile_004.paper.yaml")
    assert (pooled.read_bytes(), content(paper)["method"]) == (before, "paper")
    assert [Folder(three).profiles(each)[4] for each in ("pooled", None)] == [pooled, paper]
    timings = content(three / "timings.yaml")
    assert 0 < timings["law_s"]["4"] < timings["4"]
    assert il_fly.learn(three, method="paper").profile == paper
    assert Path(il_fly.learn(three).profile) == pooled


def test_the_manuals_law_beats_the_papers_on_its_plant(tmp_path, monkeypatch, missions):
    page = (missions.parent / "docs" / "own-law.md").read_text()
    code, commands = (re.search(rf"(?s)```{kind}\n(.*?)```", page)[1] for kind in ("python", "sh"))
    assert len(code.splitlines()) <= 15
    monkeypatch.chdir(tmp_path)
    Path("cubic.py").write_text(code)
    *runs, drawing = map(str.split, commands.splitlines())
    for words in runs:
        flags = dict(zip(words[3::2], words[4::2], strict=True))
        il_fly.run(words[2], laps=2, logs=flags["--logs"], method=flags.get("--method"))
    il_fly.plot(*drawing[2:])
    paper, cubic = (content(Path(name, "profile_003.yaml")) for name in ("paper", "cubic"))
    assert (paper["method"], cubic["method"]) == ("paper", "cubic:law")
    assert max(paper["v_mps"]) < max(cubic["v_mps"]) == pytest.approx(7.937, abs=0.4)
    assert "cubic:law" in Path("paper/comparison.html").read_text()
