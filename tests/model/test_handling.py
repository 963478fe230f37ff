import numpy as np
import pytest

from il_fly.arrays import interp_rows, midpoints, norm, running_total
from il_fly.guidance.limits import Limits
from il_fly.logs.laps.flights import LoggedFlight
from il_fly.logs.laps.track import Track
from il_fly.model.fit import fit_flights
from il_fly.model.model import Model
from il_fly.model.motion import Motion
from il_fly.planning.unflown import planned_lap
from il_fly.sim.airframes import AIRFRAMES
from testbed.plants import line_through


def rectangle(long_m, short_m):
    return np.array([(0, 0), (long_m, 0), (long_m, short_m), (0, short_m)], float)


def rounds(corners_m, cruise_mps, corner_mps, accel_mps2, count, seed=0, height_m=20):
    """Round and round, slowing for each corner without stopping."""
    points_m = np.vstack([*[corners_m] * count, corners_m[:1]])
    ends_m = running_total(norm(np.diff(points_m, axis=0)))
    l_m = np.linspace(0, ends_m[-1], 20_000)
    near_m = np.abs(l_m[:, None] - ends_m).min(axis=1)
    speed_mps = np.minimum(cruise_mps, np.sqrt(corner_mps**2 + 2 * accel_mps2 * near_m))
    clock_s = running_total(np.diff(l_m) / midpoints(speed_mps))
    t_s = np.arange(0, clock_s[-1], 0.25)
    level_m = interp_rows(np.interp(t_s, clock_s, l_m), ends_m, points_m)
    ned_m = np.column_stack([level_m, 0 * t_s - height_m])
    v_mps = np.gradient(ned_m, t_s, axis=0)
    power_w = AIRFRAMES["quad"].power_w(v_mps.T, np.gradient(v_mps, t_s, axis=0).T)
    power_w = power_w * np.random.default_rng(seed).normal(1, 0.04, len(t_s))
    return Track(t_s, ned_m, v_mps, t_s, 16 + 0 * t_s, power_w / 16)


def model_of(tracks):
    flights = [LoggedFlight(f"{n}", track, log=f"{n}") for n, track in enumerate(tracks)]
    return Model.of(fit_flights(flights).aircraft)


@pytest.mark.parametrize(("corner_mps", "accel_mps2"), [(1.2, 1.2), (0.4, 2.5), (1.5, 2.0)])
def test_short_legs_are_predicted_from_long_ones(corner_mps, accel_mps2):
    model = model_of(rounds(rectangle(90, 40), v, corner_mps, accel_mps2, 2, v) for v in (4, 6, 8))
    flown = rounds(rectangle(30, 12), 6, corner_mps, accel_mps2, 1)
    lap = planned_lap(model, line_through(rectangle(30, 12), closed=True), Limits(max_mps=6))
    assert lap.flight.duration_s == pytest.approx(flown.duration_s, rel=0.05)
    assert lap.energy(model).energy_j == pytest.approx(flown.integral(flown.power_w), rel=0.06)


def test_logs_that_are_flown_differently_widen_the_interval():
    alike, unlike = (
        model_of(rounds(rectangle(40, 15), 6, 1, a, 3, n) for n, a in enumerate(accels_mps2))
        for accels_mps2 in ((2, 2, 2, 2), (1, 3, 1, 3))
    )
    assert unlike.aircraft.handling.sigma > 3 * alike.aircraft.handling.sigma


@pytest.mark.parametrize("seed", range(4))
def test_a_room_flown_at_a_crawl_teaches_its_hover_and_no_gale(seed):
    track = rounds(rectangle(4, 3), 0.5, 0.2, 0.5, 4, seed, height_m=1)
    model = model_of([track])
    flown_w = model.aircraft.power_w(Motion.level(np.zeros(1)), model.weather.day)
    assert flown_w == pytest.approx(track.power_w.mean(), rel=0.03)
    assert model.aircraft.wind_mps < 1
