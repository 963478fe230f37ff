"""Where a trial begins: `with boot("px4", folder) as bench`."""

from pathlib import Path
from typing import Any

from trials.bench import Bench
from trials.simulators.arducopter import ArduCopter
from trials.simulators.px4 import Px4
from trials.simulators.simulator import Conditions
from trials.simulators.sitl import Sitl

MISSIONS = Path(__file__).resolve().parent.parent / "missions"
AUTOPILOTS: dict[str, type[Sitl]] = {"px4": Px4, "ardupilot": ArduCopter}


def boot(autopilot: str, folder: Path, speedup: float = 25.0, **conditions: Any) -> Bench[Sitl]:
    """A real autopilot, whose files go in `folder / "vehicle"`. The keywords are `Conditions`."""
    vehicle = AUTOPILOTS[autopilot](Conditions(**conditions), folder / "vehicle")
    return Bench(vehicle, folder, speedup)
