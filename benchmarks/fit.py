"""Will it fit? `check`'s answer, against what the built-in vehicle then does."""

import math
import tempfile
from collections import Counter
from dataclasses import replace
from pathlib import Path
from random import Random
from unittest import mock

import yaml

import il_fly
from il_fly.sim.vehicle import SimVehicle
from testbed.manual import table

_FIRST_SEED, _FLIGHTS = 1000, 1000  # the seeds below were flown while faults were being found
_RESERVE, _AUTOPILOTS = 25.0, ("px4", "ardupilot")


def learn_aircraft(scratch: Path, autopilot: str) -> Path:
    """From four laps of another route, on a pack that they hardly drain."""
    path = {"points": [[0, 0], [150, 0], [150, 50], [0, 50]], "closed": True}
    (mission := scratch / "first.yaml").write_text(
        yaml.dump({"path": path, "sim": {"wind_mps": [2, 1], "autopilot": autopilot}})
    )
    return il_fly.run(mission, laps=4, logs=scratch / autopilot).learned.aircraft


def _content(random: Random, seed: int) -> dict:
    away_m = 10 * 150 ** (random.random() ** 4)  # up to 1.5 km, and mostly near, which is quicker
    start = away_m * math.e ** complex(0, random.uniform(0, math.tau))
    legs = [
        random.uniform(10, 25) * math.e ** complex(0, random.uniform(0, math.tau)) for _ in "ab"
    ]
    points = [
        [round(at.real, 1), round(at.imag, 1)] for at in (start, *(start + leg for leg in legs))
    ]
    wind = random.uniform(0, 7) * math.e ** complex(0, random.uniform(0, math.tau))
    return {
        "path": {
            "points": points,
            "closed": random.random() < 0.7,
            "height_m": round(random.uniform(3, 9)),
            "approach_m": 2000,
        },
        "sim": {
            "autopilot": random.choice(_AUTOPILOTS),
            "wind_mps": [round(wind.real, 2), round(wind.imag, 2)],
            "seed": seed,
        },
    }


def fly_seed(scratch: Path, seed: int) -> tuple[bool, float, str, float]:
    """Whether it was said to fit, the charge at landing, the outcome, and the charge predicted."""
    random, file = Random(seed), scratch / "mission.yaml"
    content = _content(random, seed)
    aircraft = scratch / content["sim"]["autopilot"] / "aircraft.yaml"
    north, east = content["sim"]["wind_mps"]
    wind = f"{math.hypot(north, east):.1f}@{math.degrees(math.atan2(-east, -north)) % 360:.0f}"

    def check(**battery: float) -> il_fly.Checked:
        file.write_text(yaml.dump(content | {"battery": battery}))
        return il_fly.check(file, aircraft=aircraft, wind=wind)

    # Packs from a tenth too small to half as large again as the flight needs.
    capacity_mah = round(check().flight_mah / (1 - _RESERVE / 100) * random.uniform(0.9, 1.5))
    checked, vehicles = check(capacity_mah=capacity_mah), []
    if not checked.fits:  # flown with no reserve, to see whether it would have fitted
        battery = {"capacity_mah": capacity_mah, "reserve_percent": 0}
        file.write_text(yaml.dump(content | {"battery": battery}))

    def vehicle(setup):
        vehicles.append(SimVehicle(replace(setup, position_hz=10.0)))
        vehicles[0].autopilot.boot_s = 2.0  # waiting on the ground shows nothing
        return vehicles[0]

    with (
        mock.patch("il_fly.commands.run.SimVehicle", vehicle),
        tempfile.TemporaryDirectory() as logs,
    ):
        try:
            outcome = il_fly.run(file, aircraft=aircraft, wind=wind, logs=logs).outcome
        except il_fly.VehicleError:
            outcome = "refused"
    return checked.fits, 100 * vehicles[0].aircraft.charge, outcome, checked.landing_percent


def measure(seeds: range = range(_FIRST_SEED, _FIRST_SEED + _FLIGHTS)) -> str:
    count, spare_percent = Counter(), 100 - 0.8 * (100 - _RESERVE)
    with tempfile.TemporaryDirectory() as scratch:
        for autopilot in _AUTOPILOTS:
            learn_aircraft(Path(scratch), autopilot)
        for seed in seeds:
            said, percent, outcome, _ = fly_seed(Path(scratch), seed)
            if said and (percent < _RESERVE or outcome != "completed"):
                print(f"Seed {seed}: {outcome}, with {percent:.1f} %.", flush=True)
            if count["Flights"] % 100 == 99:
                print(dict(count), flush=True)
            roomy = outcome == "completed" and percent >= spare_percent
            count.update(
                {
                    "Flights": 1,
                    "Said to fit": said,
                    "of which landed below the reserve": said and percent < _RESERVE,
                    "of which turned home early": said and outcome != "completed",
                    "Fitted with a fifth to spare": roomy,
                    "of which were said to fit": roomy and said,
                }
            )
    return table(("", "Count"), [(name, int(number)) for name, number in count.items()])
