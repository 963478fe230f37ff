"""A series of laps with learning between them, scored against the true model."""

from dataclasses import dataclass, field

from il_fly.guidance.limits import Limits
from il_fly.guidance.profile import Profile
from il_fly.logs.laps.lap import Lap, cut_laps
from il_fly.methods import Settings
from il_fly.planning.update import Update, next_update
from il_fly.route.line import Line
from testbed.flying import World


@dataclass
class Campaign:
    """Lap k flew `profiles[k]`, and `lessons[k]` was learned after it."""

    profiles: list[Profile] = field(default_factory=list)
    laps: list[Lap] = field(default_factory=list)
    updates: list[Update] = field(default_factory=list)
    true_j: list[float] = field(default_factory=list)


def fly_campaign(
    world: World,
    line: Line,
    limits: Limits,
    count: int,
    settings: Settings | None = None,
    after: Campaign | None = None,
) -> Campaign:
    """Fly `count` laps from `start_mps`, or on from an earlier campaign."""
    done = Campaign([Profile.steady(line, limits.start_mps, limits)])
    if after:
        done = Campaign(*map(list, vars(after).values()))
    for number in range(len(done.laps) + 1, len(done.laps) + count + 1):
        done.laps += cut_laps(f"lap {number}", world.fly(done.profiles[-1], limits), line)
        done.true_j.append(world.true_energy_j)
        done.updates.append(next_update(done.laps, line, limits, settings or Settings()))
        done.profiles.append(done.updates[-1].profile)
    return done
