"""A file that il-fly did not write is never lost."""

import contextlib
import os
import shutil
from pathlib import Path

import numpy as np
import pytest

import il_fly
from il_fly.files.writing import is_own_output, write_atomically, write_output, write_outputs
from tests.files.samples import LOG, ROUTES

STORED = Path(__file__).parents[1] / "release" / "609cd5e" / "short"


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir() if path.name[0] != "."}


@pytest.fixture(params=["attributes", "no attributes or links"])
def disk(request, monkeypatch, tmp_path):
    """A folder on a disk like Linux's own, and on one like an SD card's."""

    def unsupported(*_):
        raise OSError(95, "Operation not supported")

    for name in ("setxattr", "getxattr", "link") if request.param != "attributes" else ():
        monkeypatch.setattr(os, name, unsupported, raising=False)
    return tmp_path


def test_only_its_own_unedited_output_is_replaced_without_a_copy(disk):
    path = disk / "a.plan"
    path.write_text("mine")
    assert "kept as a.plan.original" in write_output(path, "first")[0]
    assert (write_output(path, "second"), is_own_output(path)) == ((), True)
    path.write_text("edited")
    assert "kept as a.plan.original-2" in write_output(path, "third")[0]
    assert "kept as a.plan.original-3" in write_output(path, "rows", sort="table")[0]
    assert contents(disk) == {
        "a.plan": "rows",
        "a.plan.original-3": "third",
        "a.plan.original": "mine",
        "a.plan.original-2": "edited",
    }


@pytest.mark.parametrize("name", ["log.csv", "soft", "hard", "new/../log.csv", "again/log.csv"])
def test_an_input_is_refused_under_any_name(write, tmp_path, name):
    path = write("log.csv", "mine")
    (tmp_path / "soft").symlink_to(path)
    (tmp_path / "hard").hardlink_to(path)
    (tmp_path / "again").symlink_to(tmp_path)
    with pytest.raises(il_fly.InputError, match="inputs") as caught:
        write_output(tmp_path / name, "new", [None, path])
    assert (caught.value.kind, path.read_text()) == ("output", "mine")


def test_several_files_are_written_together_or_not_at_all(disk, monkeypatch):
    one, two, three, four, five = (disk / f"a-{n}" for n in range(1, 6))
    write_outputs({one: "old", four: "old"})
    two.write_text("mine")
    five.write_text("mine too")
    before, replace = contents(disk), Path.replace

    def failing(self, target):
        if target == three:
            raise OSError(28, "No space left on device")
        return replace(self, target)

    parts = dict.fromkeys((one, two, three), "new")
    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", failing)
        with pytest.raises(il_fly.InputError, match="a-3: cannot be written: No space"):
            write_outputs(parts, obsolete=[four, five])
    assert contents(disk) == before | {"a-2.original": "mine"}
    assert len(write_outputs(parts, obsolete=[four, five])) == 2
    kept = {"a-2.original": "mine", "a-5.original": "mine too"}
    assert contents(disk) == {path.name: "new" for path in parts} | kept
    assert list(disk.glob("*.tmp")) == []


def test_a_killed_writers_temporary_file_is_cleared(write, tmp_path):
    left, busy, other = (write(f".{n}.tmp", "") for n in ("a.99999999", f"b.{os.getppid()}", "c"))
    write_atomically(tmp_path / "a", "new")
    assert (left.exists(), busy.exists(), other.exists()) == (False, True, True)


@pytest.mark.parametrize("seed", range(8))
def test_no_command_with_any_output_path_destroys_a_file(write, tmp_path, monkeypatch, seed):
    random, logs = np.random.default_rng(seed), tmp_path / "logs"
    monkeypatch.chdir(tmp_path)
    shutil.copytree(STORED, logs)
    for name, text in {"a.csv": LOG, "field.plan": ROUTES["simple.plan"]}.items():
        write(name, text)
    for name in ("a.yaml", "b.png", "c.waypoints", "logs/report.html", "logs/summary.png"):
        write(name, f"detail: my own {name}")
    (tmp_path / "link.plan").symlink_to("field.plan")
    (tmp_path / "link.png").symlink_to("logs/mission.yaml")
    paths = sorted(path for path in tmp_path.rglob("*") if path.is_file())
    before = {path.read_bytes() for path in paths}
    commands = [
        lambda to: il_fly.init("field.plan", to, overwrite=True),
        lambda to: il_fly.init("a.csv", to, overwrite=True),
        lambda to: il_fly.inspect("a.csv", csv=to),
        lambda to: il_fly.check("logs/mission.yaml", plot=to),
        lambda to: il_fly.export("logs", to),
        lambda to: il_fly.plot("logs") if seed == 0 else None,
    ]
    suffixes = [None, None, None, (".png",), (".plan", ".waypoints"), None]
    for n in random.permutation(len(commands)):
        likely = [path for path in paths if path.suffix in (suffixes[n] or (path.suffix,))]
        with contextlib.suppress(il_fly.InputError):
            commands[n](random.choice(likely))
        assert before <= {path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
