import numpy as np
import pytest

from il_fly.sim.airframes import AIRFRAMES
from testbed.plants import HEAVY, Zeng

SPEEDS = np.linspace(1, 25, 2401)
STEADY = (0, 0, 0)


@pytest.mark.parametrize(
    ("airframe", "best_mps", "best_j_per_m"),
    [(AIRFRAMES["paper"], 7.937, 9.449), (Zeng(), 18.3, 8.83)],
)
def test_published_plants_have_their_published_optimum(airframe, best_mps, best_j_per_m):
    cost = airframe.power_w((SPEEDS, 0, 0), STEADY) / SPEEDS
    assert SPEEDS[cost.argmin()] == pytest.approx(best_mps, abs=0.05)
    assert cost.min() == pytest.approx(best_j_per_m, abs=0.01)


def test_the_heavy_setting_draws_what_a_matrice_100_does():
    np.testing.assert_allclose(HEAVY.power_w((np.arange(4.0, 11), 0, 0), STEADY), 505, rtol=0.07)


def test_turning_and_climbing_cost_more_and_the_wing_helps():
    quad, wing = AIRFRAMES["quad"], AIRFRAMES["lifting-wing"]
    level_w = quad.power_w((8, 0, 0), STEADY)
    assert quad.power_w((8, 0, 0), (0, 3, 0)) > 1.04 * level_w
    assert quad.power_w((8, 0, -2), STEADY) > 1.15 * level_w
    assert wing.power_w((8, 0, 0), STEADY) < 0.8 * wing.power_w(STEADY, STEADY)
