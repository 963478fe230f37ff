import math
from dataclasses import dataclass, replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from il_fly.arrays import runs
from il_fly.guidance.follower import Follower
from il_fly.guidance.laws import Gains, error_gain_per_s
from il_fly.guidance.limits import Limits, fastest_within
from il_fly.guidance.profile import Profile
from il_fly.guidance.response import Response
from il_fly.logs.laps.lap import cut_laps
from il_fly.route.line import Line
from il_fly.route.tube import Duties, Tube
from il_fly.sim.airframes import AIRFRAMES, Cubic
from il_fly.sim.body import Body
from testbed.flying import World
from testbed.plants import UNSEEN, line_through, loaded, oval

ZIGZAG = line_through([(0, 0), (60, 0), (60, 20), (0, 25, 28), (40, 25, 28)])
STRAIGHT = line_through([(0, 0), (200, 0)])


@dataclass(frozen=True)
class Draggy(Cubic):
    """As PX4's own simulated quadrotor."""

    def air_force_mps2(self, air_mps):
        return [-part for part in air_mps]


def fly(follower, body, each=None, seconds=200):
    commands = []
    for tick in range(seconds * 20):
        if each:
            each(tick / 20)
        commands.append(follower.step(tick / 20, tuple(body.ned_m), tuple(body.v_mps)))
        body.step(commands[-1].v_mps, commands[-1].a_mps2, (0, 0, 0), 0.05)
        if commands[-1].done:
            return commands
    raise AssertionError("the lap never ended")


def body_on(line):
    body = Body(AIRFRAMES["quad"])
    body.ned_m = line.ned_m[0].tolist()
    return body


@given(st.floats(0.5, 8), st.floats(2, 25), st.integers(0, 99))
def test_any_wish_is_brought_within_the_limits(accel, top, seed):
    limits = Limits(max_mps=top, accel_mps2=accel)
    wish = np.random.default_rng(seed).uniform(1, 30, 12)
    wish = np.interp(ZIGZAG.l_m, np.linspace(0, ZIGZAG.length_m, 12), wish)
    v = fastest_within(ZIGZAG, wish, limits)
    acceleration, turn = np.diff(v**2) / (2 * ZIGZAG.step_m), v**2 * ZIGZAG.bend_per_m
    assert np.all(v <= np.minimum(wish, top) + 1e-9)
    assert np.hypot(acceleration, np.maximum(turn[1:], turn[:-1])).max() <= accel * 1.001
    assert (v[1:] * -ZIGZAG.direction[:, 2]).max() <= limits.climb_mps + 1e-9


@pytest.mark.parametrize("law", ["pd", "barrier"])
def test_a_lap_obeys_every_limit_and_ends_at_rest_on_the_last_point(law):
    limits, body = Limits(max_mps=9), body_on(ZIGZAG)
    profile = Profile.plain(ZIGZAG, fastest_within(ZIGZAG, 9, limits))
    commands = fly(Follower(profile, limits, Gains(law=law)), body)
    yaw = np.unwrap([command.yaw_rad for command in commands])
    assert max(math.hypot(*c.v_mps) for c in commands) <= 9 + 1e-9
    assert max(math.hypot(*c.a_mps2[:2]) for c in commands) <= 3 + 1e-9
    assert np.abs(np.diff(yaw)).max() <= math.radians(90) * 0.05 + 1e-9
    assert min(c.place.wall_m for c in commands) > 1
    assert math.dist(body.ned_m, ZIGZAG.ned_m[-1]) < 0.5
    assert math.cos(yaw[-1]) > 0.98


@pytest.mark.parametrize("law", ["pd", "barrier"])
@pytest.mark.parametrize("east_m", [-9, -2.5, -1, 1, 2.5, 9])
def test_both_laws_push_inward_even_at_and_beyond_the_wall(law, east_m):
    follower = Follower(Profile.steady(STRAIGHT, 4, Limits()), Limits(), Gains(law=law))
    for tick in range(5):
        command = follower.step(tick / 10, (0, east_m, -19), (0, 0, 0))
    assert command.v_mps[1] * east_m < 0
    assert command.v_mps[2] < 0


def test_only_the_barrier_stiffens_near_the_wall():
    pd, barrier = (
        [error_gain_per_s(Gains(law), 4, e, 2.5) for e in (0, 1.5)] for law in ("pd", "barrier")
    )
    assert pd == pytest.approx([0.8, 0.8])
    assert barrier == pytest.approx([0.8, 0.8 / (1 - 0.36)])


def test_it_slows_near_the_wall():
    def pace_at(east_m):
        follower = Follower(Profile.steady(STRAIGHT, 8, Limits()), Limits(), Gains(), 0, 80)
        return [follower.step(t / 10, (90, east_m, -20), (8, 0, 0)) for t in range(60)][-1].pace_mps

    assert pace_at(0.5) == pytest.approx(8, abs=0.05)
    assert pace_at(2.3) < 3


def test_braking_follows_the_line_round_a_corner():
    follower, body = (
        Follower(Profile.steady(ZIGZAG, 8, Limits()), Limits(), Gains()),
        body_on(ZIGZAG),
    )
    commands = fly(follower, body, lambda t: body.ned_m[0] > 56 and follower.brake())
    assert commands[-1].place.l_m < 70
    assert min(c.place.wall_m for c in commands) > 1


@pytest.mark.parametrize(
    "world", [World(Draggy()), World(Cubic(), tau_per_s=1)], ids=["drag", "lag"]
)
def test_an_unknown_vehicle_is_found_out_on_its_first_lap(world):
    (lap,) = cut_laps("", world.fly(Profile.steady(ZIGZAG, 6, Limits()), Limits()), ZIGZAG)
    assert lap.clearance_m[1].min() > 1


def test_on_a_slow_link_it_settles_at_the_end_without_swinging():
    body, on_the_way, step = body_on(STRAIGHT), [((0, 0, 0), (0, 0, 0))] * 8, Body.step

    def late(v_mps, a_mps2, wind_mps, dt_s):
        on_the_way.append((v_mps, a_mps2))
        step(body, *on_the_way.pop(0), wind_mps, dt_s)

    body.step, gains = late, Gains(feedback_share=0.6, early_s=0.25, delay_s=0.4)
    commands = fly(Follower(Profile.steady(STRAIGHT, 4, Limits()), Limits(), gains), body)
    assert max(command.place.l_m for command in commands) < 200.3
    assert max(c.a_mps2[0] for c in commands if c.place.l_m > 190) < 0.5


def test_slowing_for_the_wall_does_not_weaken_the_way_back():
    follower = Follower(Profile.steady(STRAIGHT, 7, Limits()), Limits(), Gains(kd=0))
    for tick in range(100):
        command = follower.step(tick / 20, (10 + tick / 10, 2.2, -20), (2, 0, 0))
    assert command.pace_mps < 3
    assert command.v_mps[1] == pytest.approx(-2.2, abs=0.05)


def square(loop=False, radius_m=3, **asked):
    duties = replace(Duties.none(4), **{key: np.array(values) for key, values in asked.items()})
    corners = [(0, 0, -20), (60, 0, -20), (60, 60, -20), (0, 60, -20)]
    return Line.inside(Tube.through(corners, radius_m, True, duties), loop=loop)


def test_speeds_keep_to_a_legs_limit_and_come_down_for_a_wait():
    line = square(limit_mps=[np.inf, 3, np.inf, np.inf], wait_s=[0, 0, 0, 4.0, 0])
    v = fastest_within(line, 12, Limits())
    assert v[(line.axis_m >= 60) & (line.axis_m <= 120)] == pytest.approx(3)
    assert v[line.stops] == pytest.approx(1)
    assert v.max() > 11


def test_a_loops_speeds_join_up_but_for_its_first_and_last_laps():
    line = square(loop=True)
    wish = np.where(np.abs(line.l_m - 3) < 1, 1.5, 12)
    v = fastest_within(line, wish, Limits())
    assert 1.5 < v[0] == v[-1] < 4
    assert np.abs(np.diff(v**2) / (2 * line.step_m)).max() <= 3.001
    assert fastest_within(line, wish, Limits(), from_rest=True)[[0, -1]].tolist() == [1, v[0]]
    assert fastest_within(line, wish, Limits(), to_rest=True)[[0, -1]].tolist() == [v[0], 1]


def flat_out(line, top_mps=8):
    return Profile.plain(line, fastest_within(line, top_mps, Limits(accel_mps2=2.5)))


def speeds(commands):
    return np.array([command.pace_mps for command in commands])


@pytest.mark.parametrize("delay_s", [0, 0.1])
def test_it_waits_where_and_as_long_as_the_route_asks(delay_s):
    line = square(wait_s=[1.0, 0, 4, 0, 2])
    commands = fly(Follower(flat_out(line), Limits(), Gains(delay_s=delay_s)), body_on(line))
    waits = runs(np.array([command.waiting for command in commands]))
    assert [(end - start) / 20 for start, end in waits] == pytest.approx([1, 4, 2], abs=0.1)
    for command in commands[slice(*waits[1])]:
        assert math.dist(np.subtract(command.line_m, command.place.error_m), (60, 60, -20)) < 0.5


def test_the_nose_is_on_a_fixed_heading_for_the_whole_leg():
    line = square(heading_rad=[2.0, np.nan, -1, np.nan])
    commands = fly(Follower(flat_out(line), Limits(), Gains()), body_on(line))
    for from_m, to_m, heading_rad in (0.5, 59, 2), (80, 95, math.pi / 2), (120, 179, -1):
        yaws = [c.yaw_rad for c in commands if from_m < c.place.axis_m < to_m]
        assert yaws == pytest.approx([heading_rad] * len(yaws), abs=0.1)


def test_a_slow_leg_is_flown_slowly_whatever_the_profile_says():
    line = square(limit_mps=[np.inf, 3, np.inf, np.inf])
    profile = replace(flat_out(square()), line=line).within(Limits())
    commands = fly(Follower(profile, Limits(), Gains()), body_on(line))
    assert speeds([c for c in commands if 60 < c.place.axis_m < 120]).max() < 3.2


@pytest.mark.parametrize("wait_s", [[0] * 5, [1.0, 0, 0, 0, 0], [0, 0, 1.0, 0, 1]])
def test_a_loop_is_flown_lap_after_lap_and_the_last_ends_at_rest(wait_s):
    line = square(loop=True, wait_s=wait_s)
    follower, body = Follower(flat_out(line), Limits(), Gains(delay_s=0.1)), body_on(line)
    commands = fly(follower, body, lambda t: t > 60 and follower.finish())
    (turnover,) = [command for command in commands if command.lap_ended]
    assert turnover.place.l_m < 0.5
    assert turnover.pace_mps > 2.5 or any(wait_s)
    assert len(runs(np.array([c.waiting for c in commands]))) == 2 * sum(wait_s)
    assert math.dist(body.ned_m, line.ned_m[0]) < 0.5
    assert min(c.place.wall_m for c in commands) > 1


def test_a_loops_last_lap_ends_gently():
    line = Line.inside(oval(200).tube, loop=True)
    follower = Follower(flat_out(line), Limits(), Gains())
    follower.finish()
    near_end = [c for c in fly(follower, body_on(line)) if c.place.l_m > line.length_m - 5]
    assert max(c.pace_mps for c in near_end) < 4


def test_an_overshot_end_is_backed_up_to_slowly():
    follower, body = Follower(flat_out(STRAIGHT), Limits(), Gains(), 0, 199), body_on(STRAIGHT)
    body.ned_m[0], body.v_mps[0] = 199, 8
    speeds_mps = []
    commands = fly(follower, body, lambda _: speeds_mps.append(body.v_mps[0]))
    assert min(c.pace_mps for c in commands) == pytest.approx(-1, abs=0.05)
    assert -1.3 < min(speeds_mps) < -0.8
    assert math.dist(body.ned_m, STRAIGHT.ned_m[-1]) < 0.5


def test_a_velocity_loop_that_still_pushes_against_the_cruises_drag_is_stopped_in_the_tube():
    line = line_through([(0, 0), (150, 0)])
    fast = Profile.plain(line, fastest_within(line, 9, Limits()))
    misjudged = replace(fast, response=Response(0.4, -0.1))
    body, norths_m = body_on(line), []
    body.airframe = loaded(UNSEEN["2 kg boxy"][0], 2 / 3)
    fly(Follower(misjudged, Limits(), Gains()), body, lambda _: norths_m.append(body.ned_m[0]))
    assert 150 < max(norths_m) < 151.3


def test_told_to_finish_too_late_it_ends_the_lap_and_then_brakes():
    line = Line.inside(oval(200).tube, loop=True)
    follower, body, answers = Follower(flat_out(line), Limits(), Gains()), body_on(line), []

    def late(t):
        if t > 10 and not answers and math.dist(body.ned_m, line.ned_m[0]) < 3:
            answers.append(follower.finish())

    commands = fly(follower, body, late)
    assert answers == [False]
    assert (commands[-1].place.lap, commands[-1].place.l_m < 20) == (1, True)


def near_the_wall(loop):
    """The square's line in a 6 m tube, and one that cuts its corners to 1 m from the wall."""
    drawn = square(loop, radius_m=6)
    wide = square(loop, radius_m=17)
    return drawn, Line.along(drawn.tube, wide.ned_m, wide.axis_m, loop)


@pytest.mark.parametrize(("loop", "at_s"), [(False, 3), (False, 9), (True, 14), (True, 47)])
def test_a_new_line_is_joined_in_mid_lap_within_the_limits(loop, at_s):
    drawn, free = near_the_wall(loop)
    follower, new = Follower(flat_out(drawn, 5), Limits(), Gains()), flat_out(free)

    def change(t):
        assert t != at_s or follower.take(follower.prepare(new))
        if t > at_s + 30:
            follower.finish()

    commands = fly(follower, body_on(drawn), change)
    assert follower.profile is new
    assert max(math.hypot(*c.place.error_m) for c in commands) < 0.5
    assert min(c.place.wall_m for c in commands) > free.wall_m.min() - 0.4
    assert np.abs(np.diff([c.line_m for c in commands], 2, axis=0)).max() < 0.1
    assert speeds(commands).max() == pytest.approx(8, abs=0.1)


@pytest.mark.parametrize("at_s", [20, 27, 33])
def test_changes_in_quick_succession_never_make_the_line_jump(at_s):
    drawn, free = near_the_wall(True)
    follower, last = Follower(flat_out(drawn), Limits(), Gains()), flat_out(drawn, 7)
    plans = {at_s: flat_out(free), at_s + 1: flat_out(free, 7), at_s + 3: last}

    def change(t):
        assert t not in plans or follower.take(follower.prepare(plans[t]))
        if t > 55:
            follower.finish()

    commands = fly(follower, body_on(drawn), change)
    assert follower.profile is last
    assert max(math.hypot(*c.place.error_m) for c in commands) < 0.5


def test_a_change_that_comes_too_late_is_refused_and_then_given_longer():
    drawn, free = near_the_wall(True)
    follower, prepared, taken = Follower(flat_out(drawn), Limits(), Gains()), [], []

    def slowly(t):
        if t % 8 == 0 and not any(taken):
            taken.extend(follower.take(change) for change in prepared[-1:])
            prepared.append(follower.prepare(flat_out(free)))
        if t > 70:
            follower.finish()

    fly(follower, body_on(drawn), slowly)
    assert (taken[0], taken[-1]) == (False, True)
    assert follower.profile.line is free


def test_near_the_wall_only_an_error_towards_it_costs_speed():
    beside = Line.along(STRAIGHT.tube, STRAIGHT.ned_m + np.array([0, 1.5, 0]))

    def pace_at(east_m):
        follower = Follower(flat_out(beside), Limits(), Gains(), 0, 80)
        return [follower.step(t / 10, (90, east_m, -20), (8, 0, 0)) for t in range(60)][-1].pace_mps

    assert [pace_at(east_m) for east_m in (0.3, 1.9)] == pytest.approx([8, 8], abs=0.05)
    assert pace_at(2.3) < 4


@pytest.mark.parametrize("pause_at_m", [10, 25, 40, 46, 50, 54, 57])
def test_it_resumes_after_a_pause_only_if_the_tube_can_be_kept(pause_at_m):
    line = square()
    follower, body, t = Follower(flat_out(line), Limits(), Gains()), body_on(line), 0
    while body.ned_m[0] < pause_at_m:
        command, t = follower.step(t, tuple(body.ned_m), tuple(body.v_mps)), t + 0.05
        body.step(command.v_mps, command.a_mps2, (0, 0, 0), 0.05)
    for _ in range(20):
        body.step(command.v_mps, command.a_mps2, (0, 0, 0), 0.05)
    state, walls = (tuple(body.ned_m), tuple(body.v_mps)), []
    assert not follower.can_resume(state[0], (9, -9, 0))
    resumes = follower.can_resume(*state)
    for tick in range(100):
        command = follower.step(t + 1 + tick / 20, tuple(body.ned_m), tuple(body.v_mps))
        body.step(command.v_mps, command.a_mps2, (0, 0, 0), 0.05)
        walls.append(command.place.wall_m)
    assert min(walls) > 0 if resumes else min(walls) < 1
    assert resumes or pause_at_m > 30


@pytest.mark.parametrize("seed", range(12))
def test_any_route_with_any_duties_is_flown_to_its_end_close_to_the_line(seed):
    random = np.random.default_rng(seed)
    points = random.uniform((-25, -25, -24), (25, 25, -18), (4, 3))
    points[2] = (points[2], points[0], points[1] - (0, 0, 5))[seed % 3]  # a turn-back, or a climb
    loop, some = bool(seed % 2), random.random((4, 5)) < 0.2
    legs = 3 + loop
    duties = Duties(
        np.where(some[0, :legs], 2.5, np.inf),
        np.where(some[1, :legs], 1.0, np.nan),
        some[2, :legs],
        1.0 * some[3, : legs + 1],
    )
    line = Line.inside(Tube.through(points, random.uniform(1.5, 8), loop, duties), loop=loop)
    follower = Follower(flat_out(line), Limits(), Gains())
    follower.finish()
    commands = fly(follower, body := body_on(line))
    assert max(math.hypot(*command.place.error_m) for command in commands) < 0.7
    assert len(runs(np.array([command.waiting for command in commands]))) == len(line.stops)
    assert math.dist(body.ned_m, line.ned_m[-1]) < 0.5
