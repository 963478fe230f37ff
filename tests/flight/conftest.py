import pytest

from tests.flight.rig import Rig


@pytest.fixture
def rig(tmp_path):
    """Makes rigs, and stops them afterwards."""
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
