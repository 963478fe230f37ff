"""A link that carries other vehicles, a gimbal and a ground station."""

import numpy as np
import pytest

import il_fly
from tests.flight.rig import FULL_RATE, HOP


def test_of_two_vehicles_only_the_chosen_one_is_flown(rig):
    other = rig("px4")
    crowd = {"gimbal": 0, "sum-monitor": 0, "rate-reset": 0}
    changed = {"GUID_TIMEOUT": 2.0, "BATT_FS_LOW_ACT": 2, "ANGLE_MAX": 1600}
    one = rig("ardupilot", crowd, HOP, system_id=2, parameters=changed, **FULL_RATE)
    one.simulation.vehicles.append(other.vehicle)
    listed = r"system 1 \(PX4\), system 2 \(ArduCopter\).*--system"
    with pytest.raises(il_fly.VehicleError, match=listed):
        one.run()

    flown = one.run(system=2)
    assert (flown.exit_code, one.is_home()) == (0, True)
    assert not other.sent()
    assert np.diff(one.rows()["t_s"]).mean() < 0.06, "20 Hz, though it is reset to 2 Hz"
    lap = flown.laps[0]
    assert lap.energy_j / lap.duration_s == pytest.approx(250, rel=0.15), "the sum counts once"
    assert "flies on for 2 s (GUID_TIMEOUT)" in one.said()
    assert "Below 14 V, ArduPilot takes over and returns" in one.said()
    assert "tilts 16° at most, which gives 2.8 m/s²" in one.said()
    assert "WPNAV" not in one.said()


@pytest.mark.parametrize("system", [0, 256])
def test_an_impossible_system_is_named(missions, tmp_path, system):
    with pytest.raises(il_fly.InputError, match="from 1 to 255"):
        il_fly.run(missions / "figure8.yaml", logs=tmp_path, system=system)
