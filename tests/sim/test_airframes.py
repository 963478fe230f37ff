from pathlib import Path

import numpy as np
import pytest
import yaml

from il_fly.errors import InputError
from il_fly.sim.airframes import AIRFRAMES, airframe_of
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


def test_a_table_of_power_keeps_its_optimum_in_any_order_and_rises_past_its_end(write):
    rows = [f"{v};{50 + 0.05 * v**3:.3f}".replace(".", ",") for v in (12, 0, 2, 4, 6, 8, 8, 10)]
    plant = airframe_of(str(write("p.csv", "\n".join(["Airspeed (m/s);Power (W)", *rows]))))
    cost = plant.power_w((SPEEDS, 0, 0), STEADY) / SPEEDS
    assert (SPEEDS[cost.argmin()], cost.min()) == pytest.approx((7.937, 9.449), rel=0.02)
    assert plant.power_w((0.0, 24.0, 0.0), STEADY) == pytest.approx(8 * 136.4)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("airspeed_mps,power_w\n0,100", "two airspeeds"),
        ("airspeed_mps,power_w\n0,100\n5,-3", "row 2"),
        ("airspeed_mps,power_w\n0,100\n5,\n6,90", "row 2"),
        ("a,b\n1,2", "airspeed_mps, power_w"),
    ],
)
def test_a_bad_table_is_refused(write, text, message):
    with pytest.raises(InputError, match=message):
        airframe_of(str(write("p.csv", text)))


def test_a_learned_aircraft_draws_and_drags_as_its_table_says():
    file = Path(__file__).parents[1] / "release" / "9d574b9" / "yard" / "aircraft.yaml"
    plant = airframe_of(str(file))
    for row in yaml.safe_load(file.read_text())["table"]:
        air_mps = (0.0, row["airspeed_mps"], 0.0)
        assert plant.power_w(air_mps, STEADY) == pytest.approx(row["power_w"], abs=0.1)
        assert plant.air_force_mps2(air_mps) == pytest.approx((0, -row["drag_mps2"], 0), abs=0.01)
    assert plant.power_w((0.0, 0.0, -2.0), STEADY) > 1.05 * plant.power_w(STEADY, STEADY)
