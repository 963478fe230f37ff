"""Laps that someone else flew: finding them, making a route of them, and telling repeats."""

from dataclasses import replace

import numpy as np
import pytest

from il_fly.logs.laps.flown_route import route_flown
from il_fly.logs.laps.lap import cut_laps
from il_fly.logs.laps.parts import join_parts
from il_fly.logs.laps.same_flight import find_repeats
from il_fly.logs.laps.track import Commands
from il_fly.route.line import Line
from il_fly.route.tube import Tube
from testbed.pilots import Pilot, random_route_m


def level(*points, height=20):
    return np.array([(north, east, -height) for north, east in points], float)


def line_of(points, closed=False, radius=2.5):
    return Line.inside(Tube.through(points, radius, closed))


def used(track, line):
    return [lap for lap in cut_laps("x", track, line) if lap.used]


def flown_m(lap):
    return np.trapezoid(np.linalg.norm(lap.flown.v_mps, axis=1), lap.flown.t_s)


def sloppy(random):
    return Pilot(
        seed=int(random.integers(1 << 30)),
        speed_mps=random.uniform(2, 10),
        blend_s=random.uniform(0.4, 1.5),
        miss_m=random.uniform(0, 3),
        offset_m=tuple(random.uniform(-1, 1, 3) * (3, 3, 6)),
        jitter_m=random.uniform(0, 0.3),
    )


FIELD = level((0, 0), (300, 0), (300, 60), (0, 60))
SURVEY = level(*[(north, 8 * k) for k in range(8) for north in ((0, 120), (120, 0))[k % 2]])
SQUARE = level((40, 0), (140, 0), (140, 60), (40, 60))
LEG = level((0, 0), (90, 0))


@pytest.mark.parametrize("seed", range(25))
def test_a_sloppy_pilots_laps_are_found_and_a_part_is_never_one(seed):
    random = np.random.default_rng(seed)
    route, count = random_route_m(random), int(random.integers(1, 4))
    line, home = line_of(route, closed=True), [route[0] + (-50, 30, 0)]
    flight = sloppy(random).fly([*home, *np.tile(route, (count, 1)), route[0], *home])
    laps = used(flight, line)
    assert len(laps) == count
    for lap in laps:
        assert flown_m(lap) == pytest.approx(line.length_m, rel=0.2)
        on_line = line.ned_m[line.segment_at(lap.l_m)]
        assert np.linalg.norm((lap.flown.ned_m - on_line)[:, :2], axis=1).max() < 15
    t_s = laps[0].flown.t_s
    cut = flight.between(0, t_s[np.searchsorted(laps[0].l_m, 0.85 * line.length_m)])
    assert "stops or leaves" in cut_laps("x", cut, line)[0].reason


@pytest.mark.parametrize("seed", range(100, 115))
def test_a_log_is_a_lap_of_its_own_route_and_so_is_another_pilots(seed):
    random = np.random.default_rng(seed)
    route = random_route_m(random)
    own, other = (replace(sloppy(random), miss_m=1).fly(route) for _ in range(2))
    made = route_flown(own, 2.5)
    line = line_of(made.ned_m, made.closed)
    (lap,) = used(own, line)
    assert (made.laps, lap.offset_remark) == (1, None)
    assert flown_m(lap) == pytest.approx(Tube.through(route, 1).length_m, rel=0.15)
    assert len(used(other, line)) == 1


@pytest.mark.parametrize("seed", range(200, 212))
def test_a_circuit_that_a_sloppy_pilot_repeats_becomes_the_route(seed):
    random = np.random.default_rng(seed)
    route, count = random_route_m(random), int(random.integers(2, 5))
    home = [route[0] + (*random.uniform(-40, 40, 2), 0)]
    flight = sloppy(random).fly([*home, *np.tile(route, (count, 1)), route[0], *home])
    made = route_flown(flight, 2.5)
    assert (made.closed, made.laps) == (True, count)


@pytest.mark.parametrize(
    ("offset", "words"),
    [
        ((0, 0, 2.5), "2.5 m below the route"),
        ((0, 2.5, 0), "2.5 m east of the route"),
        ((-5, -5, -8), "7.1 m south-west of and 8.0 m above the route"),
        ((0.3, 0.3, 0.5), None),
    ],
)
@pytest.mark.parametrize("route", [FIELD, SQUARE], ids=["field", "square"])
def test_an_offset_is_named(route, offset, words):
    (lap,) = used(Pilot(offset_m=offset, blend_s=0.6, jitter_m=0).fly(route), line_of(route))
    assert lap.offset_m == pytest.approx(offset, abs=0.15)
    assert words in lap.offset_remark if words else lap.offset_remark is None
    assert not lap.steered


@pytest.mark.parametrize(
    ("flown", "route", "reason"),
    [
        ([*FIELD[:3], (7, 60, -20)], FIELD, None),
        ([*FIELD[:3], (7, 60, -20), FIELD[0]], FIELD, None),
        (level((0, 0), (280, 0), (300, 20), (300, 40), (280, 60), (0, 60)), FIELD, None),
        (np.add(SURVEY, (0, 5, 0)), SURVEY, None),
        ([*FIELD[:3], (90, 60, -20)], FIELD, "after 86%"),
        (level((0, 0), (200, 0), (200, 60), (0, 60)), FIELD, "stops or leaves"),
        (np.delete(SURVEY, slice(4, 8), axis=0), SURVEY, "stops or leaves"),
        (FIELD[::-1], FIELD, "the other way"),
        (FIELD - (0, 0, 16), FIELD, "16.0 m above this route"),
        (np.add(LEG, (0, 16, 0)), LEG, "16.0 m east of this route"),
        (level((0, 0), (60, 0), (25, 0), (90, 0)), LEG, "length"),
    ],
)
def test_what_is_a_lap(flown, route, reason):
    (lap,) = cut_laps("x", Pilot().fly(flown), line_of(route))
    assert reason in lap.reason if reason else lap.used


@pytest.mark.parametrize("radius", [2.5, 15])
def test_four_trips_along_a_leg_are_two_laps(radius):
    flight = Pilot(miss_m=3).fly([*LEG, *LEG, LEG[0]])
    for closed, length_m in ((False, 90), (True, 180)):
        laps = used(flight, line_of(LEG, closed, radius))
        assert [lap.flown.distance_m for lap in laps] == pytest.approx([length_m] * 2, rel=0.1)


def test_a_gap_in_the_log_may_hide_a_corner():
    flight = Pilot().fly(FIELD)
    hidden = np.linalg.norm(flight.ned_m - FIELD[1], axis=1) < 45
    (lap,) = used(flight.with_motion(~hidden), line_of(FIELD))
    assert "gaps in its position data" in lap.remarks[0]


def test_a_steered_lap_on_another_line_that_begins_and_ends_at_speed():
    line = line_of(SQUARE, closed=True, radius=10)
    flight = Pilot(blend_s=2.5).fly([*np.tile((SQUARE - (90, 30, 0)) * (0.94, 0.9, 1), (3, 1))])
    flight = replace(flight, ned_m=np.add(flight.ned_m, (90, 30, 0)))
    apart_m = np.linalg.norm(flight.ned_m - SQUARE[0], axis=1)
    first, last = (
        near[apart_m[near].argmin()]
        for near in (np.flatnonzero(np.abs(flight.t_s - t) < 20) for t in (70, 120))
    )
    part = flight.with_motion(slice(first, last))
    steered = replace(part, commands=Commands(*[np.zeros(len(part.t_s))] * 4))
    (lap,) = used(steered, line)
    assert (lap.steered, lap.flown.duration_s) == (True, part.duration_s)
    corners = [np.linalg.norm(lap.flown.ned_m - corner, axis=1).argmin() for corner in SQUARE[1:]]
    assert lap.axis_m[corners] == pytest.approx([100, 160, 260], abs=6)


HOME = level((0, 0))
RING = level(*(40 * np.array([(np.cos(a), np.sin(a)) for a in np.arange(24) * np.pi / 12])))


@pytest.mark.parametrize(
    ("flown", "closed", "length_m", "laps"),
    [
        ([*HOME, *np.tile(SQUARE, (5, 1)), SQUARE[0], *HOME], True, 320, 5),
        ([*level((-90, 70)), *np.tile(SQUARE, (2, 1)), SQUARE[0], *level((-90, 70))], True, 320, 2),
        ([*HOME, *np.tile(RING, (3, 1)), RING[0], *HOME], True, 250, 3),
        ([*np.tile(LEG, (4, 1)), LEG[0]], True, 180, 4),
        ([*level((30, 40)), *np.tile(LEG, (2, 1)), LEG[0], *level((30, 40))], True, 180, 2),
        (np.tile(LEG, (2, 1)), False, 90, 2),
        ([*LEG, LEG[0]], True, 180, 1),
        (SURVEY, False, 1016, 1),
        (SURVEY * (1, 0.25, 1), False, 974, 1),
        ([*np.vstack([RING - (0, 0, 6 * tier) for tier in range(4)])], False, 1000, 1),
    ],
)
def test_the_route_of_a_log_is_what_it_repeats(flown, closed, length_m, laps):
    flight = Pilot(miss_m=0.5, speed_mps=4).fly(flown)
    made = route_flown(flight, 2.5)
    line = line_of(made.ned_m, made.closed)
    assert (made.closed, made.laps, len(used(flight, line))) == (closed, laps, laps)
    assert line.tube.length_m == pytest.approx(length_m, rel=0.08)


@pytest.mark.parametrize(
    ("flown", "why"),
    [
        (level((0, 0), (0.5, 0)), "never flies anywhere"),
        (level((0, 0), (50, 0), height=0), "never leaves the ground"),
        (level((0, 0), (4, 0), (4, 2)), "too small for a tube"),
    ],
)
def test_why_a_log_makes_no_route(flown, why):
    with pytest.raises(ValueError, match=why):
        route_flown(Pilot(speed_mps=2).fly(flown), 2.5)


def test_one_flight_in_two_logs_is_told_from_two_flights_of_one_mission():
    flights = [Pilot(seed, jitter_m=0).fly(FIELD) for seed in range(4)]
    part = flights[2].between(40, 100).thinned(0.6).with_battery(slice(None, None, 3))
    other_record = replace(
        part, t_s=part.t_s + 1234.5, battery_t_s=part.battery_t_s + 1234.6, ned_m=part.ned_m + 7
    )
    repeat, copy = find_repeats([*flights, other_record, flights[0]])
    assert (repeat.track, repeat.original, copy.track, copy.original) == (4, 2, 5, 0)
    assert (repeat.shift_s, repeat.share, copy.share) == pytest.approx((-1234.5, 1, 1), abs=0.05)
    (whole,) = find_repeats([other_record, flights[2]])
    assert (whole.start_s, whole.end_s) == pytest.approx((40, 100), abs=1.5)
    assert whole.share == pytest.approx(0.44, abs=0.05)


ROOM = level((0, 0), (4, 0), (4, 3), (0, 3), height=1)


@pytest.mark.parametrize("speed_mps", [0.3, 0.5, 1.0])
@pytest.mark.parametrize("count", [1, 4])
def test_a_room_is_a_route_and_has_laps(speed_mps, count):
    pilot = Pilot(speed_mps=speed_mps, blend_s=0.2, jitter_m=0.005)
    flight = pilot.fly([*np.tile(ROOM, (count, 1)), ROOM[0]])
    made = route_flown(flight, 0.5)
    assert (made.closed, made.laps) == (True, count)
    assert Tube.through(made.ned_m, 0.5, True).length_m == pytest.approx(14, rel=0.04)
    assert made.ned_m[:, 2] == pytest.approx(-1, abs=0.1)
    laps = used(flight, line_of(ROOM, True, 0.5))
    assert [lap.flown.duration_s for lap in laps] == pytest.approx(
        [14 / speed_mps] * count, rel=0.06
    )


def test_a_low_flight_that_first_climbs_high_is_still_a_route():
    flight = Pilot(speed_mps=0.5, jitter_m=0.005).fly([(0, 0, -4), *np.tile(ROOM, (2, 1)), ROOM[0]])
    assert route_flown(flight, 0.5).laps == 2


def test_a_barometers_drift_on_the_ground_is_no_low_flight():
    still = Pilot(jitter_m=0).fly(level((0, 0), (0, 0), height=0))
    drifting = replace(still, ned_m=still.ned_m - np.outer(still.t_s / still.t_s[-1], (0, 0, 1.5)))
    assert not drifting.aloft.any()


@pytest.mark.parametrize("way", [1, -1], ids=["descent", "climb"])
def test_a_sidestep_to_the_pad_does_not_bring_the_descent_into_the_route(way):
    high = level((0, 0), (150, 0), (150, 100), height=100)
    down = [high[-1], (150, 100, -40), (150, 106, -40), (150, 106, -4), (157, 106, -4)]
    made = route_flown(Pilot(speed_mps=4).fly([*high, *down][::way]), 2.5)
    assert made.ned_m[:, 2] == pytest.approx(-100, abs=2)
    assert Tube.through(made.ned_m, 1).length_m == pytest.approx(250, rel=0.03)


def test_a_flight_over_a_slope_is_a_lap_of_a_plan_that_follows_the_terrain():
    flight, line = Pilot().fly(FIELD - np.outer(FIELD[:, 0], (0, 0, 0.2))), line_of(FIELD)
    (lap,), (level_lap,) = (cut_laps("x", flight, line, terrain) for terrain in (True, False))
    assert (lap.used, level_lap.used) == (True, False)
    assert lap.flown.distance_m == pytest.approx(660, rel=0.02)
    assert -lap.flown.ned_m[:, 2].min() == pytest.approx(80, abs=1)


def test_a_log_that_is_one_lap_is_registered_as_a_search_would():
    line = line_of(LEG, closed=True)
    (searched,) = used(Pilot(blend_s=0.4, jitter_m=0).fly([*LEG, LEG[0]]), line)
    asked = Commands(*[np.zeros(len(searched.l_m))] * 4)
    (direct,) = used(replace(searched.flown, commands=asked), line)
    assert direct.l_m == pytest.approx(searched.l_m, abs=1.3)


MIDWAY = (SURVEY[6] + SURVEY[7]) / 2


@pytest.mark.parametrize("spacing", [1, 5])
@pytest.mark.parametrize(
    "shares",
    [
        [SURVEY[:6], SURVEY[6:12], SURVEY[12:]],
        [[*SURVEY[:7], MIDWAY], [MIDWAY, *SURVEY[7:]]],
        [SURVEY[6:], [*SURVEY[:7], MIDWAY]],
    ],
    ids=["split", "resumed", "row flown again, files out of order"],
)
def test_the_parts_of_a_survey_are_one_lap(shares, spacing):
    home, line = (-60, 20, -20), line_of(SURVEY * (1, spacing, 1))
    logs = [
        (
            str(n),
            Pilot(n, offset_m=(0, 0, 2 * n)).fly(
                [home, *np.multiply(share, (1, spacing, 1)), home]
            ),
        )
        for n, share in enumerate(shares)
    ]
    (whole,), (job,) = used(Pilot().fly(line.tube.ned_m), line), join_parts(logs, line)
    assert sorted(file for file, _, _ in job.parts) == [name for name, _ in logs]
    assert job.lap.energy_j == pytest.approx(whole.energy_j, rel=0.04)
    assert join_parts(logs[1:], line) == join_parts(logs[:-1], line) == []
