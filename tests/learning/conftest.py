import shutil

import pytest

from il_fly.guidance.limits import Limits
from il_fly.guidance.profile import Profile
from il_fly.sim.airframes import AIRFRAMES
from testbed.flying import World
from testbed.folders import mission_of, write_folder
from testbed.plants import line_through


@pytest.fixture(scope="session")
def short_laps():
    """Twelve laps of 120 m with one corner, each a little faster."""
    line = line_through([(0, 0), (80, 0), (80, 40)])
    world = World(AIRFRAMES["quad"], 2, (1, 2), step_s=0.2)
    profiles = (Profile.steady(line, 5 + 0.4 * lap, Limits()) for lap in range(12))
    return line, [world.fly(profile, Limits()) for profile in profiles]


@pytest.fixture(scope="session")
def _three(short_laps, tmp_path_factory):
    line, tracks = short_laps
    return write_folder(tmp_path_factory.mktemp("three"), mission_of(line), tracks[:9:4])


@pytest.fixture
def three(_three, tmp_path):
    """A folder of three of them."""
    return shutil.copytree(_three, tmp_path / "logs")
