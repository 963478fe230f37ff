"""Flights of real aircraft, each predicted from others as `check --aircraft` predicts it."""

import csv
import re
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial.transform import Rotation

import il_fly
from il_fly.arrays import median, moving_median, norm
from il_fly.logs.laps.flights import LoggedFlight, cut_flights
from il_fly.logs.laps.lap import SAMPLE_S, cut_laps
from il_fly.logs.laps.track import Track
from il_fly.logs.readers import read_log
from il_fly.mission.file import load_mission
from il_fly.mission.model import Mission
from il_fly.model.conditions import Conditions
from il_fly.model.fit import fit_flights
from il_fly.model.model import Model
from il_fly.model.pack import Discharge, VoltageWatch, discharge_of
from il_fly.planning.unflown import planned_lap

_EMPTY_MPS = {"008": 4, "108": 6, "124": 8, "146": 10, "116": 12}


@dataclass(eq=False)
class RealFlight:
    """One log, and what its data set says of it."""

    path: Path
    aircraft: str
    payload_kg: float
    set_mps: float | None
    """None if it was flown at no one speed."""
    kind: str = ""
    """Which of the data set's flight programmes flew it."""
    order: float = 0.0
    """When it was flown, on any rising scale."""

    @cached_property
    def track(self) -> Track:
        return read_log(self.path).track.thinned(SAMPLE_S)

    @cached_property
    def flights(self) -> list[LoggedFlight]:
        return cut_flights(self.path.name, self.track)

    @cached_property
    def discharge(self) -> Discharge:
        return discharge_of(self.track)

    @cached_property
    def mission(self) -> Mission:
        """What `init` makes of it."""
        with tempfile.TemporaryDirectory() as scratch:
            il_fly.init(self.path, path := Path(scratch, "mission.yaml"))
            return load_mission(path)

    @cached_property
    def lap_j(self) -> float:
        """The mean of its laps of that route."""
        laps = cut_laps("", self.track, self.mission.line)
        return float(np.mean([lap.energy_j for lap in laps if lap.used]))


class Miss(NamedTuple):
    """How a prediction compares with its flight."""

    percent: float
    held: bool


def matrice(data: Path) -> list[RealFlight]:
    """A DJI Matrice 100, with 250 g and then with nothing."""
    with (data / "m100_expected.csv").open() as file:
        rows = [("m100", r["file"], 0.25, r["set_speed_mps"]) for r in csv.DictReader(file)]
    rows += [("m100_empty", f"flight_{n}.csv", 0.0, mps) for n, mps in _EMPTY_MPS.items()]
    return [
        RealFlight(data / folder / name, "Matrice", payload_kg, float(mps), order=int(name[7:10]))
        for folder, name, payload_kg, mps in rows
    ]


def amovfly(source: Path, scratch: Path) -> list[RealFlight]:
    """AMOVFLY's aircraft G and R, as logs in `scratch`. Its third, Y, is kept unread."""
    found, table = [], pd.read_csv(source / "Flight_info.csv")
    for row in table[table["Uav"].isin(["G", "R"])].to_dict("records"):
        name, kind = row["FlightName"], row["Data Dir"]
        _convert(source / kind / kind / f"{name}.csv", path := scratch / f"{name}.csv")
        set_mps = float(name[name.rindex("S") + 1]) if kind in ("FAVS", "VAFS") else None
        when = datetime.strptime(row["Date time"], "%Y/%m/%d %H:%M").timestamp()
        payload_kg = int(re.search(r"_P(\d+)", name)[1]) / 1000
        found.append(RealFlight(path, row["Uav"], payload_kg, set_mps, kind, when))
    return sorted(found, key=lambda flight: flight.path.name)


def _convert(source: Path, target: Path) -> None:
    """From ROS's east, north and up."""
    rows = pd.read_csv(source)
    rows = rows[rows["o_w"].abs() + rows["o_z"].abs() > 0]
    yaw, pitch, roll = Rotation.from_quat(rows[["o_x", "o_y", "o_z", "o_w"]]).as_euler("ZYX").T
    columns = {
        **{"t_s": rows["time"], "north_m": rows["gps_y"], "east_m": rows["gps_x"]},
        "down_m": rows["gps_z"].iloc[0] - rows["gps_z"],
        **{"vn_mps": rows["v_y"], "ve_mps": rows["v_x"], "vd_mps": -rows["v_z"]},
        **{"voltage_v": rows["battery_voltage"], "current_a": rows["battery_current"]},
        **{"roll_rad": roll, "pitch_rad": -pitch, "yaw_rad": np.angle(1j * np.exp(-1j * yaw))},
    }
    pd.DataFrame(columns).round(4).to_csv(target, index=False)


def learned(logs: Sequence[RealFlight], empty_kg: float | None = None) -> Model:
    """From these logs and no mission. With `empty_kg`, each states its mass."""
    flights = [
        replace(flight, log=flight.file, mass_kg=empty_kg and empty_kg + log.payload_kg)
        for log in sorted(logs, key=lambda log: log.order)
        for flight in log.flights
    ]
    return Model.of(fit_flights(flights).aircraft)


def miss(model: Model, flight: RealFlight, empty_kg: float | None = None) -> Miss:
    """The lap from its route alone, with its set speed as the limit."""
    model = model.under(Conditions(mass_kg=empty_kg and empty_kg + flight.payload_kg))
    # A few flights named for 6 m/s were flown at 4.
    top_mps = np.ceil(np.percentile(norm(flight.track.v_mps[:, :2]), 98))
    limits = replace(flight.mission.limits, max_mps=min(flight.set_mps, top_mps))
    energy_j, low_j, high_j = planned_lap(model, flight.mission.line, limits).energy(model)
    return Miss(100 * (energy_j / flight.lap_j - 1), bool(low_j <= flight.lap_j <= high_j))


def peers(flight: RealFlight, flights: Sequence[RealFlight]) -> list[RealFlight]:
    """Those of the same aircraft, payload and programme, the nearest in time first."""
    alike = [
        each
        for each in flights
        if (each.aircraft, each.payload_kg, each.kind)
        == (flight.aircraft, flight.payload_kg, flight.kind)
        and each is not flight
    ]
    return sorted(alike, key=lambda each: abs(each.order - flight.order))


def warning_s(flight: RealFlight, back_s: float, shrinking: bool) -> float | None:
    """How long the in-flight rule warns before a cell falls below 3.2 V, or else before touchdown.

    The way back takes `back_s`, or if it is `shrinking`, no more than the time left to touchdown.
    """
    track, watch, used = flight.track, VoltageWatch(None), flight.discharge
    t_s = track.battery_t_s
    end_s = t_s[track.current_a > used.mean_a / 2][-1]
    low = moving_median(track.voltage_v, round(1.5 / median(np.diff(t_s)))) < 3.2 * used.cells
    fall_s = min(t_s[low.argmax()], end_s) if low.any() else end_s
    for sample in np.column_stack([t_s, track.voltage_v, track.current_a])[t_s <= fall_s].tolist():
        watch.add(*sample)
        if watch.at_risk(min(back_s, end_s - sample[0]) if shrinking else back_s):
            return float(fall_s - sample[0])
    return None
