"""Laps flown by the product's guidance and simulated body, without the MAVLink link."""

import math
from dataclasses import dataclass, field
from random import Random

import numpy as np

from il_fly.guidance.follower import Follower
from il_fly.guidance.laws import Gains
from il_fly.guidance.limits import Limits
from il_fly.guidance.profile import Profile
from il_fly.laps.track import Commands, Track
from il_fly.sim.airframes import Airframe
from il_fly.sim.body import Body
from il_fly.sim.noise import CurrentSensor, Wind

VOLTS = 16.0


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

    def __post_init__(self) -> None:
        self.random = Random(self.seed)
        self._clock_s = 0.0

    def fly(self, profile: Profile, limits: Limits) -> Track:
        """One lap, as the vehicle would report it."""
        dt_s, random = self.step_s, self.random
        body = Body(self.airframe, self.tau_per_s)
        start_m = body.ned_m = profile.line.ned_m[0].tolist()
        start_m = tuple(start_m)
        wind = Wind(self.wind_mps, self.gust_mps, random)
        for _ in range(round(12 / dt_s)):  # a hover, in which the autopilot trims out the wind
            hold = tuple(a - b for a, b in zip(start_m, body.ned_m, strict=True))
            body.step(hold, (0.0, 0.0, 0.0), wind.step(dt_s), dt_s)
        follower, rows = Follower(profile, limits, self.gains), []
        while len(rows) * dt_s < 20 * profile.line.length_m:
            ned_m, v_mps = tuple(body.ned_m), tuple(body.v_mps)
            command, gust = follower.step(len(rows) * dt_s, ned_m, v_mps), wind.step(dt_s)
            body.step(command.v_mps, command.a_mps2, gust, dt_s)
            asked = (command.v_star_mps, command.plan_mps, *command.v_mps[:2], *command.a_mps2[:2])
            rows.append((*ned_m, *v_mps, *body.a_mps2, *gust, *asked, *command.line_m[:2]))
            if command.done:
                break
        return self._report(np.array(rows))

    def _report(self, rows: np.ndarray) -> Track:
        dt_s, random = self.step_s, self.random
        ned_m, v_mps, a_mps2, gust_mps, asked = np.split(rows, [3, 6, 9, 12], axis=1)
        true_w = self.airframe.power_w((v_mps + a_mps2 * dt_s / 2 - gust_mps).T, a_mps2.T)
        self.true_energy_j = float(true_w.sum() * dt_s)
        sensor = CurrentSensor(random, noise=self.noise, drift=0.0)
        read_w = np.array([sensor.step(watts, dt_s) for watts in true_w.tolist()])
        read_w *= math.exp(random.gauss(0, self.drift))
        t_s = self._clock_s + dt_s * np.arange(len(rows))
        self._clock_s = t_s[-1] + 30
        cells = slice(None, None, max(round(1 / (self.battery_hz * dt_s)), 1))
        jitter = np.random.default_rng(random.getrandbits(32)).normal(0, self.noise, v_mps.shape)
        return Track(
            t_s,
            ned_m,
            v_mps + jitter,
            t_s[cells],
            np.full(len(t_s[cells]), VOLTS),
            read_w[cells] / VOLTS,
            Commands(asked[:, 0], asked[:, 1], asked[:, 2:4], asked[:, 4:6], asked[:, 6:8]),
        )
