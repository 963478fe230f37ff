import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

ROOT = Path(__file__).resolve().parent.parent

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
def il_fly(tmp_path):
    """Runs the command as a user would, in an empty folder."""

    def run(*arguments, timeout=120):
        command = [sys.executable, "-m", "il_fly", *map(str, arguments)]
        return subprocess.run(
            command,
            cwd=tmp_path,
            capture_output=True,
            text=True,
            timeout=timeout,
            stdin=subprocess.DEVNULL,
        )

    return run
