import gc
import os
import subprocess
from pathlib import Path

import pytest
from hypothesis import settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
ROOT = Path(__file__).resolve().parent.parent

# Searching all that pytest holds for garbage is slow.
gc.set_threshold(50_000, 20, 100)

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """Real flights, logs and routes, which live beside the project and not in it."""
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the real flight data is not at ../shared/data")
    return folder


@pytest.fixture(scope="session")
def missions():
    return ROOT / "missions"


@pytest.fixture
def command(tmp_path):
    """Runs the command as a user would, in an empty folder."""
    from tests.forked import Command

    def run(*arguments, timeout=120):
        process = Command(*arguments, cwd=tmp_path)
        printed = process.communicate(timeout)
        return subprocess.CompletedProcess(arguments, process.returncode, *printed)

    return run


@pytest.fixture
def write(tmp_path):
    """Writes a file of text or bytes, and gives its path."""

    def write_file(name, content):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write_file


@pytest.fixture(scope="session")
def campaign():
    """Five noisy laps of a quad round a 400 m rectangle."""
    from il_fly.guidance.limits import Limits
    from il_fly.sim.airframes import AIRFRAMES
    from testbed.campaign import fly_campaign
    from testbed.flying import World
    from testbed.plants import line_through

    line = line_through([(0, 0), (150, 0), (150, 50), (0, 50)], closed=True)
    return fly_campaign(World(AIRFRAMES["quad"], seed=3), line, Limits(), 5)


@pytest.fixture
def folder(tmp_path, campaign):
    """That campaign, as a log folder."""
    from testbed.folders import mission_of, write_folder

    mission = mission_of(campaign.profiles[0].line, battery={"capacity_mah": 5000})
    return write_folder(tmp_path / "logs", mission, [lap.flown for lap in campaign.laps])
