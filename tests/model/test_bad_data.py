import shutil
from dataclasses import replace

import numpy as np
import pytest

import il_fly
from il_fly.guidance.limits import Limits
from il_fly.guidance.profile import Profile
from il_fly.logs.laps.lap import cut_laps
from il_fly.logs.laps.track import Track
from il_fly.sim.airframes import Cubic
from testbed.flying import World
from testbed.plants import line_through


def current(change):
    return lambda track: replace(track, current_a=change(track.current_a.copy()))


def put(values, where, value):
    values[where] = value
    return values


SPOILED = {
    "stops or leaves": lambda t: t.between(t.t_s[0], t.t_s[0] + 25),
    "stuck": current(lambda a: put(a, slice(60, 170), a[60])),
    "reversed": current(lambda a: -a),
    "gaps": lambda t: t.with_battery(np.abs(t.battery_t_s - t.t_s.mean()) > 15),
    "another route": lambda t: replace(t, ned_m=t.ned_m + np.array([300, 0, 0])),
    "no battery current": lambda t: t.with_battery(slice(0)),
}


@pytest.mark.parametrize("reason", SPOILED)
def test_a_spoiled_lap_is_left_out_with_its_reason(campaign, reason):
    lap = campaign.laps[2]
    (spoiled,) = cut_laps("x", SPOILED[reason](lap.flown), lap.line)
    assert reason in spoiled.reason


def test_spikes_and_short_gaps_cost_only_their_samples(campaign):
    lap = campaign.laps[2]
    track = current(lambda a: put(put(a, slice(5, None, 31), 150), 100, -3))(lap.flown)
    track = track.with_battery(np.abs(track.battery_t_s - track.t_s[60]) > 2.5)
    (mended,) = cut_laps("x", track, lap.line)
    assert mended.used
    assert mended.energy_j == pytest.approx(lap.energy_j, rel=0.02)
    assert "spikes" in mended.remarks[0]
    assert "gaps" in mended.remarks[1]


def test_laps_are_cut_from_a_flight_and_the_way_back_is_not_one():
    line, world = line_through([(0, 0), (80, 0), (80, 40, 30)]), World(Cubic(), noise=0, drift=0)
    there, back = (Profile.steady(way, 5, Limits()) for way in (line, line.reversed()))
    parts = [
        replace(world.fly(profile, Limits()), commands=None) for profile in (there, back, there)
    ]
    whole = Track(
        *(np.concatenate([getattr(p, key) for p in parts]) for key in list(vars(parts[0]))[:6])
    )
    laps = cut_laps("x", whole, line)
    assert [lap.used for lap in laps] == [True, True]
    assert [lap.flown.duration_s for lap in laps] == pytest.approx(
        [parts[0].duration_s] * 2, abs=1.5
    )


def test_laps_flown_without_stopping_are_told_apart():
    t = np.arange(0, 130, 0.1)
    angle = 0.15 * t - 0.5
    ring = np.linspace(0, 2 * np.pi, 60, endpoint=False)
    line = line_through(40 * np.column_stack([np.cos(ring), np.sin(ring)]), closed=True)
    ned = np.column_stack([40 * np.cos(angle), 40 * np.sin(angle), -20 + 0 * t])
    track = Track(t, ned, np.gradient(ned, t, axis=0), t, 16 + 0 * t, 10 + np.sin(t))
    durations = [lap.flown.duration_s for lap in cut_laps("x", track, line) if lap.used]
    assert durations == pytest.approx([2 * np.pi / 0.15] * 3, rel=0.02)


def test_bad_files_change_nothing(folder, write):
    clean = il_fly.learn(folder).profile.read_bytes()
    shutil.copy(folder / "lap_002.csv", folder / "lap_002 - Copy.csv")
    lines = (folder / "lap_003.csv").read_text().splitlines(keepends=True)
    write("logs/half.csv", "".join(lines[:120]) + lines[120][:17])
    for name, content in {
        "notes.txt": "hi",
        "empty.csv": "",
        "shopping.csv": "eggs,2\n",
        "x.ulg": b"\0\1",
        ".DS_Store": "",
        "y.tlog": "no",
    }.items():
        write(f"logs/{name}", content)
    (folder / "photos.csv").mkdir()
    learned = il_fly.learn(folder)
    reasons = {lap.file: lap.reason for lap in learned.laps if not lap.used}
    assert learned.profile.read_bytes() == clean
    assert set(reasons) == {
        "lap_002 - Copy.csv",
        "half.csv",
        "empty.csv",
        "shopping.csv",
        "x.ulg",
        "y.tlog",
    }
    assert reasons["lap_002 - Copy.csv"] == "it is the same flight as lap_002.csv"


def test_simulated_and_measured_laps_are_never_pooled(folder):
    (folder / "lap_001.yaml").write_text("format: 1\noutcome: completed\npower_source: measured\n")
    learned = il_fly.learn(folder)
    assert [lap.used for lap in learned.laps] == [True, False, False, False, False]
    assert learned.power_source == "measured"


def test_with_only_aborted_laps_the_profile_stays_and_learn_says_why(folder):
    for note in folder.glob("lap_*.yaml"):
        note.write_text("format: 1\noutcome: flying\n")
    learned = il_fly.learn(folder)
    assert (learned.converged, learned.predicted_energy_j) == (False, None)
    assert "no lap" in learned.unchanged_because
    assert "mid-lap" in learned.laps[0].reason
    assert "4.0000" in learned.profile.read_text()


def test_power_that_is_all_noise_changes_nothing(campaign):
    from il_fly.methods import Settings
    from il_fly.planning.update import next_update

    lap, random = campaign.laps[0], np.random.default_rng(0)
    noise = np.repeat(random.uniform(2, 30, len(lap.flown.current_a)), 8)[
        : len(lap.flown.current_a)
    ]
    laps = cut_laps("x", replace(lap.flown, current_a=noise + random.random(len(noise))), lap.line)
    update = next_update(laps, lap.line, Limits(), Settings())
    assert "cannot support" in update.held
    assert update.profile.v_mps.max() == pytest.approx(4, abs=0.01)
