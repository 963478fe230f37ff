import math
from random import Random

import pytest

from il_fly.flight.preflight.survey import Trip, round_trip_s


def timed(trips_s, tick_s, start_s=0.0, speedup=1.0):
    """Trips in a row, with the vehicle's clock as its last position told it."""
    trips = []
    for trip_s in trips_s:
        told_s = [tick_s * math.floor(t_s / tick_s) for t_s in (start_s, start_s + trip_s)]
        trips.append(Trip(trip_s / speedup, *told_s))
        start_s += trip_s
    return trips


@pytest.mark.parametrize("seed", range(20))
def test_in_real_time_it_is_the_quickest_trip(seed):
    random = Random(seed)
    trips_s = [random.uniform(0.01, 0.5) + random.choice([0, 0, 1]) for _ in range(5)]
    trips = timed(trips_s, 0.1, random.random())
    assert round_trip_s(trips, 1.0, 0.1) == pytest.approx(min(trips_s))


@pytest.mark.parametrize("start_s", [0.0, 0.03, 0.06, 0.099])
def test_a_simulator_that_was_slow_while_it_was_timed_is_judged_by_its_own_clock(start_s):
    trips = timed([0.29] * 5, 0.1, start_s, speedup=2.0)
    assert 0.29 <= round_trip_s(trips, 10.0, 0.1) <= 0.33


def test_with_no_answer_there_is_no_figure():
    assert round_trip_s([], 1.0, 0.1) == 0.0
