from functools import partial

import pytest

from tests.flight.rig import Rig


@pytest.fixture
def rig(tmp_path):
    return partial(Rig, tmp_path)


@pytest.fixture(params=["px4", "ardupilot"])
def autopilot(request):
    return request.param
