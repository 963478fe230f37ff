import math

import pytest

from il_fly.autopilots import ARDUCOPTER, FIRMWARES, PX4, Reaction


@pytest.mark.parametrize(
    ("quantity", "parameters", "expected"),
    [
        ("guided_jerk_mps3", {"PSC_JERK_XY": 2}, 2),
        ("guided_jerk_mps3", {"PSC_NE_JERK": 3}, 3),
        ("cruise_mps", {"WPNAV_SPEED": 750}, 7.5),
        ("cruise_mps", {"WP_SPD": 7.5}, 7.5),
        ("return_height_m", {"RTL_ALT": 0}, 0),
        ("return_height_m", {"RTL_ALT_M": 20}, 20),
        ("tilt_deg", {"ANGLE_MAX": 2500}, 25),
    ],
)
def test_each_versions_name_gives_the_same_unit(quantity, parameters, expected):
    assert ARDUCOPTER.read(quantity, parameters) == expected
    assert [ARDUCOPTER.name_of(quantity, parameters)] == [*parameters]


@pytest.mark.parametrize("value", [0, -1, math.nan, math.inf])
def test_an_unusable_or_unread_parameter_is_no_value(value):
    assert PX4.read("cruise_mps", {"MPC_XY_CRUISE": value}) is None
    assert PX4.read("cruise_mps", {}) is None
    assert PX4.value("cruise_mps", {"MPC_XY_CRUISE": value}) == 5
    with pytest.raises(LookupError):
        PX4.value("fence_height_m")


def test_a_failsafe_is_known_only_by_a_value_that_was_read():
    fence = PX4.failsafes["fence"]
    assert fence.action({"GF_ACTION": 4}) is Reaction.FALL
    assert {fence.action(p) for p in ({}, {"GF_ACTION": 9}, {"GF_ACTION": math.nan})} == {None}
    for firmware in FIRMWARES.values():
        for failsafe in firmware.failsafes.values():
            assert failsafe.actions[failsafe.landing] in (Reaction.LAND, Reaction.NOTHING)
