import numpy as np
import pytest

from il_fly.flight.transits import way_back
from il_fly.guidance.limits import Limits
from il_fly.guidance.profile import Profile
from testbed.plants import line_through


@pytest.mark.parametrize("from_m", [3.2, 20.0, 45.0])
def test_a_way_back_from_mid_line_gathers_speed_as_gently_as_one_from_the_end(from_m):
    limits = Limits()
    flown = Profile.steady(line_through([(0, 0), (60, 0)]), 8.0, limits)
    whole, part = way_back(flown, limits), way_back(flown, limits, from_m=from_m)
    l_m = whole.line.l_m
    ahead, begun_m = l_m > from_m, l_m[l_m <= from_m][-1]
    from_the_end_mps = np.interp(l_m[ahead] - begun_m, l_m, whole.v_mps)
    assert (part.v_mps[ahead] <= from_the_end_mps + 0.01)[:10].all()
    assert part.v_mps.max() > 4
