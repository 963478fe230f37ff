"""Every command gives one answer to "will it fit?"."""

import contextlib
import math
import shutil

import numpy as np
import pytest

import il_fly
from il_fly.guidance.profile import Profile
from il_fly.mission.file import load_mission, save_mission
from il_fly.sim.airframes import AIRFRAMES
from il_fly.waypoints.commands import land, return_home
from testbed.exports import learned_aircraft, place, waypoints, write_plan
from testbed.flying import World
from testbed.folders import write_folder


@pytest.fixture(scope="module")
def aircraft(tmp_path_factory):
    return learned_aircraft(tmp_path_factory.mktemp("aircraft"))


def test_a_heavier_day_costs_the_same_more_in_check_and_in_export(tmp_path, aircraft):
    logs = shutil.copytree(aircraft.parent, tmp_path / "logs")
    weighed = il_fly.learn(logs, mass="1500g").aircraft
    mission, wind = random_mission(tmp_path, 0)
    options = {"aircraft": weighed, "wind": wind}
    usual, heavy = (il_fly.check(mission, mass=kg, **options) for kg in (1.5, 1.8))
    exported = il_fly.export(None, tmp_path / "b.plan", mission=mission, mass=1.8, **options)
    assert heavy.flight_energy_j / usual.flight_energy_j == pytest.approx(1.2**1.5, rel=0.05)
    assert exported.before_energy_j == pytest.approx(heavy.flight_energy_j, rel=1e-3)


def random_mission(folder, seed):
    """From a plan, whose route may be closed and far from home, on a pack that may not do."""
    random = np.random.default_rng(seed)
    points_m = random.uniform(-30, 30, (3, 2)) + random.uniform(-200, 200, 2)
    points_m = [*points_m, *points_m[: seed % 2]]
    ending = land(*place(0, 0)) if seed % 3 else return_home()
    autopilot = ("px4", "ardupilot")[seed // 2 % 2]
    plan = write_plan(folder / "a.plan", autopilot, [*waypoints(points_m), ending])
    il_fly.init(plan, file := folder / "a.yaml")
    battery = {"capacity_mah": int(random.integers(500, 2000))}
    keys = {"battery": battery, "path": {"approach_m": 1000}, "sim": {"autopilot": autopilot}}
    save_mission(file, load_mission(file).changed(**keys))
    return file, f"{random.integers(0, 5)}@{random.integers(0, 360)}"


def checklist_of(mission, **options):
    """The watcher raises, which stops the flight before it has begun."""
    seen = []

    def watch(event):
        if isinstance(event, tuple):
            seen.extend(event)
            raise RuntimeError("That is all that was wanted.")

    with contextlib.suppress(il_fly.VehicleError):
        il_fly.run(mission, watch=watch, **options)
    return " ".join(line.text for line in seen)


@pytest.mark.parametrize("seed", range(4))
def test_check_learn_plot_export_and_the_checklist_agree(tmp_path, aircraft, seed):
    mission, wind = random_mission(tmp_path, seed)
    logs = tmp_path / "logs"
    checked = il_fly.check(mission, aircraft=aircraft, wind=wind)

    exported = il_fly.export(
        None, tmp_path / "b.plan", mission=mission, aircraft=aircraft, wind=wind
    )
    assert exported.before_high_j == pytest.approx(checked.flight_high_j, rel=1e-3)
    assert exported.before_landing_percent == pytest.approx(checked.landing_percent, abs=0.1)
    il_fly.init(exported.file, again := tmp_path / "b.yaml")
    save_mission(
        again, load_mission(again).changed(battery=load_mission(mission).battery.model_dump())
    )
    rechecked = il_fly.check(again, aircraft=aircraft, wind=wind)
    assert rechecked.fits == exported.fits
    assert rechecked.flight_energy_j == pytest.approx(exported.mission_energy_j, rel=0.01)

    steered = il_fly.check(mission, aircraft=aircraft, wind=wind, laps=2)
    listed = checklist_of(mission, logs=tmp_path / "unflown", aircraft=aircraft, wind=wind, laps=2)
    # The rest of the sentence is for the charge that the vehicle has left after booting.
    assert steered.answer[0].partition(" and ")[0] in listed

    flown = load_mission(mission)
    track = World(AIRFRAMES["quad"], seed=seed).fly(
        Profile.steady(flown.line, 6, flown.limits), flown.limits
    )
    write_folder(logs, flown, [track])
    learned, plotted = il_fly.learn(logs, aircraft=aircraft), il_fly.plot(logs)
    after = il_fly.check(mission, aircraft=learned.aircraft)
    assert after.laps_per_battery == math.floor(learned.outlook.laps_per_battery)
    assert (plotted.laps_per_battery, plotted.fits) == (after.laps_per_battery, after.fits)
    assert plotted.flight_energy_j == pytest.approx(after.flight_energy_j, rel=1e-3)
