"""Extremum seeking (Wu, Zeng, Tagliabue and Mueller, arXiv 2108.03807): one dithered speed.

It is given advantages that a real vehicle lacks: exact tracking, and the sensor's true lag.
"""

import math

import numpy as np

from il_fly.guidance.limits import Limits, fastest_within
from il_fly.route.line import Line
from il_fly.sim.noise import CurrentSensor, Wind
from testbed.flying import World

GAIN = 0.7
_DITHER_MPS, _STEP_S, _LAG_RAD, _WASHOUT_S = 0.5, 0.2, math.atan(0.5), 8.0


def seek(world: World, line: Line, limits: Limits, laps: int, gain: float = GAIN) -> list[float]:
    """The speed at the start of each lap."""
    top_mps = fastest_within(line, limits.max_mps, limits).tolist()
    ways, bends = line.direction.tolist(), line.curvature_per_m.tolist()
    wind, sensor = Wind(world.wind_mps, world.gust_mps, world.random), CurrentSensor(world.random)
    spacing_m, speed_mps, t_s, speeds_mps = float(np.mean(line.step_m)), limits.start_mps, 0.0, []
    for _ in range(laps):
        speeds_mps.append(speed_mps)
        l_m, v_mps, seen_mps, free_s, mean = 0.0, limits.min_mps, limits.min_mps, 0.0, 0.0
        while (i := int(l_m / spacing_m)) < len(ways):
            t_s += _STEP_S
            wish_mps = min(speed_mps + _DITHER_MPS * math.sin(t_s), top_mps[i])
            push_mps2, v_mps = (wish_mps - v_mps) / _STEP_S, wish_mps
            l_m += v_mps * _STEP_S
            air_mps = [
                v_mps * way - gust for way, gust in zip(ways[i], wind.step(_STEP_S), strict=True)
            ]
            a_mps2 = [
                push_mps2 * way + v_mps**2 * bend
                for way, bend in zip(ways[i], bends[i], strict=True)
            ]
            seen_mps += (v_mps - seen_mps) * (1 - math.exp(-_STEP_S / 0.5))
            cost = math.log(
                sensor.step(world.airframe.power_w(air_mps, a_mps2), _STEP_S) / seen_mps
            )
            # It adapts only where the dither is flown, and not in turns or ramps.
            free_s = free_s + _STEP_S if top_mps[i] > speed_mps + _DITHER_MPS else 0.0
            mean += (cost - mean) * (_STEP_S / _WASHOUT_S if free_s > 2 else 1)
            slope = 2 / _DITHER_MPS * (cost - mean) * math.sin(t_s - _LAG_RAD)
            speed_mps = min(max(speed_mps - gain * slope * _STEP_S, 2), max(top_mps) - 1)
    return speeds_mps
