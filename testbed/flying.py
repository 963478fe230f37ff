"""Laps flown by the product's guidance and simulated body, without the MAVLink link."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from random import Random

import numpy as np

from il_fly.arrays import Vector
from il_fly.guidance.follower import Follower
from il_fly.guidance.laws import Gains
from il_fly.guidance.limits import Limits
from il_fly.guidance.profile import Profile
from il_fly.logs.laps.track import Commands, Track
from il_fly.sim.airframes import Airframe
from il_fly.sim.body import Body
from il_fly.sim.noise import AttitudeSensor, CurrentSensor, Wind
from testbed.plants import Scene

VOLTS = 16.0
_HOVER_S, _ADVICE_S = 12.0, 5.0
Advise = Callable[[Track, np.ndarray, Profile], Profile | None]


@dataclass
class World:
    """A vehicle in its weather. By default its sensors are as poor as real ones."""

    airframe: Airframe
    seed: int = 0
    wind_mps: tuple[float, float] = (0.0, 0.0)
    gust_mps: float = 0.0
    tau_per_s: float | None = None
    battery_hz: float = 5.0
    noise: float = 0.04
    drift: float = 0.025
    step_s: float = 0.1
    gains: Gains = field(default_factory=Gains)
    attitude: bool = True
    """Whether the vehicle reports it."""
    scene: Scene = field(default_factory=Scene)
    sensor_exponent: float = 1.0
    """The current sensor reads in proportion to this power of the truth."""

    def __post_init__(self) -> None:
        self.random = Random(self.seed)
        self._clock_s = 0.0

    def fly(self, profile: Profile, limits: Limits, advise: Advise | None = None) -> Track:
        """One lap, as the vehicle would report it.

        `advise` is shown the flight so far, after the hover and at intervals, and may answer with
        another profile. `profiles` then holds each that was flown, by the place at which it began.
        """
        self._sensors = _Sensors(self)
        self._body, self._wind = (
            Body(self.airframe, self.tau_per_s),
            Wind(self.wind_mps, self.gust_mps, self.random),
        )
        start_m = profile.line.ned_m[0]
        self._body.ned_m = start_m.tolist()
        # A hover, in which the autopilot trims out the wind.
        hover = round(_HOVER_S / self.step_s)
        places_m = [0.0] * hover
        for _ in range(hover):
            self._step(tuple(start_m - self._body.ned_m), (0.0, 0.0, 0.0), 0.0, [0.0] * 8)
        profile = (advise and advise(self._so_far(), np.array(places_m), profile)) or profile

        follower, self.profiles = Follower(profile, limits, self.gains), {0.0: profile}
        for count in range(round(20 * profile.line.length_m / self.step_s)):
            body = self._body
            command = follower.step(count * self.step_s, tuple(body.ned_m), tuple(body.v_mps))
            places_m.append(axis_m := command.place.axis_m)
            asked = [command.v_star_mps, command.plan_mps]
            asked += [*command.v_mps[:2], *command.a_mps2[:2], *command.line_m[:2]]
            self._step(command.v_mps, command.a_mps2, axis_m / profile.line.tube.length_m, asked)
            if command.done:
                break
            due = advise and (count + 1) % round(_ADVICE_S / self.step_s) == 0
            new = due and advise(self._so_far(), np.array(places_m), profile)
            if new and follower.take(follower.prepare(new)):
                self.profiles[axis_m] = profile = new

        track = self._sensors.track(self._clock_s, hover)
        self.true_energy_j = sum(self._sensors.true_w[hover:]) * self.step_s
        self._clock_s = track.t_s[-1] + 30
        return track

    def _so_far(self) -> Track:
        return replace(self._sensors.track(self._clock_s), commands=None)

    def _step(self, v_mps: Vector, a_mps2: Vector, share: float, asked: list[float]) -> None:
        body, exposure = self._body, self.scene.exposure(share)
        wind_mps = tuple(exposure * part for part in self._wind.step(self.step_s))
        body.airframe = self.scene.airframe(self.airframe, share)
        before = (*body.ned_m, *body.v_mps)
        body.step(v_mps, a_mps2, wind_mps, self.step_s)
        self._sensors.read(body, before, wind_mps, asked)


class _Sensors:
    """What one flight's sensors report."""

    def __init__(self, world: World) -> None:
        self._world, random = world, world.random
        self._current = CurrentSensor(random, noise=world.noise, drift=0.0)
        self._gain = math.exp(random.gauss(0, world.drift))
        noise_rad = math.radians(10 * world.noise)
        self._attitude = AttitudeSensor(random, world.seed, noise_rad) if world.attitude else None
        self._hover_w = world.airframe.power_w((0.0, 0.0, 0.0), (0.0, 0.0, 0.0))
        self._yaw_rad, self._rows, self.true_w = random.uniform(-math.pi, math.pi), [], []
        self._jitter_seed = random.getrandbits(32)

    def read(self, body: Body, before: tuple, wind_mps: Vector, asked: list[float]) -> None:
        world, a_mps2 = self._world, body.a_mps2
        air_mps = [(before[3 + i] + body.v_mps[i]) / 2 - wind_mps[i] for i in range(3)]
        true_w = float(body.airframe.power_w(air_mps, a_mps2))
        sensed_w = self._hover_w * (true_w / self._hover_w) ** world.sensor_exponent
        read_w = self._gain * self._current.step(sensed_w, world.step_s)
        attitude_rad = (0.0, 0.0, 0.0)
        if self._attitude:
            if math.hypot(*body.v_mps[:2]) > 1:  # the nose follows the path
                self._yaw_rad = math.atan2(body.v_mps[1], body.v_mps[0])
            force_mps2 = body.airframe.air_force_mps2(air_mps)
            attitude_rad = self._attitude.step(a_mps2, force_mps2, self._yaw_rad, world.step_s)
        self.true_w.append(true_w)
        self._rows.append((*before, *attitude_rad, *asked, read_w))

    def track(self, start_s: float, first: int = 0) -> Track:
        """The reports from row `first` on."""
        world, rows = self._world, np.array(self._rows[first:])
        ned_m, v_mps, attitude_rad, asked, read_w = np.split(rows, [3, 6, 9, 17], axis=1)
        t_s = start_s + world.step_s * np.arange(len(rows))
        cells = slice(None, None, max(round(1 / (world.battery_hz * world.step_s)), 1))
        jitter = np.random.default_rng(self._jitter_seed).normal(0, world.noise, v_mps.shape)
        return Track(
            t_s,
            ned_m,
            v_mps + jitter,
            t_s[cells],
            np.full(len(t_s[cells]), VOLTS),
            read_w[cells, 0] / VOLTS,
            Commands(asked[:, 0], asked[:, 1], asked[:, 2:4], asked[:, 4:6], asked[:, 6:8]),
            attitude_rad if world.attitude else None,
        )
