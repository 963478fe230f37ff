"""Old logs are settled. Blocks are made small here, so that twelve laps stand for a year's."""

import bz2
import gzip
import lzma
import shutil
import tarfile
import zipfile
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

import il_fly
from il_fly.cli.tables import show_laps
from il_fly.learning import history
from il_fly.logs import logbook
from il_fly.logs.folder import Folder, check_vehicle
from il_fly.logs.note import LapNote
from testbed.folders import FIRST_FLOWN, mission_of, write_folder, write_lap
from testbed.logfiles import table_text
from testbed.pilots import Pilot
from testbed.plants import line_through


@pytest.fixture(scope="module", autouse=True)
def _small_blocks():
    with pytest.MonkeyPatch.context() as patch:
        for name, value in {"RECENT": 3, "_FIRST_BLOCK": 4, "_BLOCK": 2}.items():
            patch.setattr(history, name, value)
        yield


def outcome(folder):
    """All that a user could compare."""
    learned = il_fly.learn(folder)
    files = learned.profile.read_text(), learned.aircraft.read_text()
    return replace(learned, profile=learned.profile.name, aircraft=None), *files


@pytest.fixture(scope="module")
def learned(short_laps, tmp_path_factory, _small_blocks):
    line, tracks = short_laps
    path = write_folder(tmp_path_factory.mktemp("aged"), mission_of(line), tracks[:11])
    return path, outcome(path)


@pytest.fixture
def aged(learned, tmp_path):
    """Eleven laps, of which eight are settled."""
    return shutil.copytree(learned[0], tmp_path / "logs")


@pytest.fixture
def reads(monkeypatch):
    """The names of the logs that have been read."""
    names, read_log = [], logbook.read_log
    monkeypatch.setattr(
        logbook, "read_log", lambda path, *more: names.append(path.name) or read_log(path, *more)
    )
    return names


def test_a_new_lap_reads_only_the_recent_ones_and_ends_as_if_all_were_read(
    aged, short_laps, reads, monkeypatch
):
    write_lap(Folder(aged), 12, short_laps[1][11])
    found = outcome(aged)
    assert sorted(reads) == [f"lap_{number:03d}.csv" for number in range(9, 13)]
    rows = found[0].laps
    assert [(row.number, row.used) for row in rows] == [(n, True) for n in range(1, 13)]
    assert (rows[0].flown_at, found[0].self_check.logs) == ("2026-01-01T06:00:00Z", 12)
    assert found[0].outlook.first_energy_j == rows[0].energy_j
    shutil.rmtree(aged / ".history")
    monkeypatch.setattr(history, "_HELD", 5)
    assert outcome(aged) == found


def test_settling_hardly_changes_what_is_learned(aged, learned, monkeypatch):
    monkeypatch.setattr(history, "_FIRST_BLOCK", 40)
    whole, settled = il_fly.learn(aged), learned[1][0]
    assert settled.predicted_energy_j == pytest.approx(whole.predicted_energy_j, rel=0.03)
    assert settled.performance.logs == whole.performance.logs == 11
    assert settled.outlook.like_for_like_saving_percent == pytest.approx(
        whole.outlook.like_for_like_saving_percent, abs=3
    )


def test_archived_logs_keep_their_effect_however_they_are_packed(aged, learned, reads):
    (month := aged / "archive" / "january").mkdir(parents=True)
    for number, (suffix, packer) in enumerate({"gz": gzip, "bz2": bz2, "xz": lzma}.items(), 1):
        log = aged / f"lap_{number:03d}.csv"  # its note stays behind
        (month / f"{log.name}.{suffix}").write_bytes(packer.compress(log.read_bytes()))
        log.unlink()
    with (
        zipfile.ZipFile(month / "a.zip", "w") as zipped,
        tarfile.open(month / "b.tgz", "w:gz") as tar,
    ):
        for path in (*aged.glob("lap_00[45].*"), *aged.glob("lap_011.*")):
            (zipped.write if "4" in path.name else tar.add)(path, f"logs/{path.name}")
            path.unlink()
    for path in aged.glob("lap_006.*"):
        path.rename(month / path.name)
    shutil.copy(aged / "lap_007.csv", month)  # in both places, it counts once

    assert outcome(aged) == learned[1]
    assert len(reads) == 3
    for path in (aged / ".history").iterdir():
        path.write_bytes(path.read_bytes().replace(b"7", b"8"))
    assert outcome(aged) == learned[1]
    assert Folder(aged).last_lap() == 11


def test_a_deleted_log_loses_its_effect(aged, learned, reads):
    (aged / "lap_007.csv").unlink()
    found = outcome(aged)
    assert min(reads) > "lap_004.csv"
    assert (len(found[0].laps), found[0].performance.logs) == (10, 10)
    assert found[2] != learned[1][2]
    shutil.rmtree(aged / ".history")
    (aged / "aircraft.yaml").unlink()
    assert outcome(aged) == found


def test_a_copy_of_an_old_log_is_not_counted_and_aborted_laps_do_not_hide_good_ones(aged):
    shutil.copy(aged / "lap_002.csv", aged / "lap_012.csv")
    for number in range(13, 17):
        (aged / f"lap_{number:03d}.csv").write_text("")
    found = il_fly.learn(aged)
    assert found.laps[11].reason == "it is the same flight as lap_002.csv"
    assert (found.performance.logs, found.outlook.last_energy_j) == (11, found.laps[10].energy_j)


def test_what_cannot_be_unpacked_is_named_and_a_namesake_is_kept(three, short_laps):
    (archive := three / "archive").mkdir()
    write_lap(Folder(archive), 1, short_laps[1][1])
    (archive / "cut.csv.gz").write_bytes(gzip.compress((three / "lap_002.csv").read_bytes())[:999])
    (archive / "old.tar.zst").write_bytes(b"?")
    rows = {row.file: row.reason for row in il_fly.learn(three).laps}
    assert rows["lap_001.csv"] is rows["archive/lap_001.csv"] is None
    assert "cannot be read" in rows["cut.csv.gz"]
    assert "Use gzip" in rows["old.tar.zst"]


def test_a_folder_whose_laps_are_all_archived_still_knows_its_vehicle(three):
    (three / "archive").mkdir()
    with zipfile.ZipFile(three / "archive" / "all.zip", "w") as zipped:
        for path in sorted(three.glob("lap_*")):
            zipped.write(path, path.name)
            path.unlink()
    with pytest.raises(il_fly.InputError, match="simulated power"):
        check_vehicle(Folder(three), LapNote(power_source="measured"))


def test_more_power_is_named_with_its_date(short_laps, tmp_path, monkeypatch):
    monkeypatch.setattr(history, "_FIRST_BLOCK", 12)
    monkeypatch.setattr(history, "_BLOCK", 8)
    line, tracks = short_laps
    worn = [replace(t, t_s=t.t_s + 900, battery_t_s=t.battery_t_s + 900) for t in tracks]
    worn = [replace(track, current_a=1.15 * track.current_a) for track in worn]
    found = il_fly.learn(write_folder(tmp_path, mission_of(line), tracks + worn))
    (change,) = found.changes
    assert change.startswith(f"Since {(FIRST_FLOWN + timedelta(hours=14.4)).date()} (lap_013.csv)")
    assert "more power" in change
    assert change in found.warnings


def test_the_terminal_shows_the_recent_laps(learned, capsys):
    row = learned[1][0].laps[0]
    show_laps(
        [replace(row, file=f"lap_{n}.csv", remarks=("Odd.",)) for n in range(2000)], "measured"
    )
    lines = capsys.readouterr().out.splitlines()
    assert len(lines) < 75
    assert "These are the last 30 of 2,000. --json lists all." in lines
    assert lines[-1] == "lap_1999.csv: Odd."


def test_the_parts_of_a_survey_are_one_lap_and_are_never_settled_apart(tmp_path):
    rows = [(north, 40 * k, -20) for k in range(4) for north in ((0, 90), (90, 0))[k % 2]]
    home, line = (-40, 20, -20), line_through([(n, e, -d) for n, e, d in rows])
    folder = write_folder(tmp_path, mission_of(line), [])
    for number, part in enumerate([[(-140, 0, -20)], *[rows[:4], rows[4:]] * 4]):
        track = Pilot(number, 6 + number // 2).fly([home, *part, home])
        table = np.column_stack(
            [track.t_s, track.ned_m, track.v_mps, track.voltage_v, track.current_a]
        )
        (folder / f"{number}.csv").write_text(table_text(table))
    for _ in ("settling", "from what was kept"):
        found = il_fly.learn(folder)
        assert [lap.file for lap in found.laps if lap.used] == [
            f"{n}.csv + {n + 1}.csv" for n in (1, 3, 5, 7)
        ]
    whole = Pilot(0, 6).fly(rows)
    assert found.outlook.first_energy_j < whole.integral(whole.power_w)
    assert found.performance.logs == 9
