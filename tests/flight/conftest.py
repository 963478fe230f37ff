from functools import partial

import pytest

import il_fly
from testbed.folders import mission_of, write_folder
from tests.flight.rig import Rig


@pytest.fixture
def rig(tmp_path):
    return partial(Rig, tmp_path)


@pytest.fixture(params=["px4", "ardupilot"])
def autopilot(request):
    return request.param


@pytest.fixture(scope="session")
def aircraft(campaign, tmp_path_factory):
    """The quad's file, learned on another route."""
    mission, laps = mission_of(campaign.profiles[0].line), [lap.flown for lap in campaign.laps]
    return il_fly.learn(write_folder(tmp_path_factory.mktemp("known"), mission, laps)).aircraft
