import pytest

from tests.flight.rig import Rig
from trials.warm_worker import start_warm_worker


@pytest.fixture
def rig(tmp_path, monkeypatch):
    """Makes rigs, and stops them afterwards."""
    monkeypatch.setattr("il_fly.jobs.worker.start_worker", start_warm_worker)
    made = []

    def make(*arguments, **options):
        made.append(Rig(tmp_path, *arguments, **options))
        return made[-1]

    yield make
    for one in made:
        one.close()


@pytest.fixture(params=["px4", "ardupilot"])
def autopilot(request):
    return request.param
