"""Going."""

from il_fly.planning.summary import LapSummary, differences
from il_fly.planning.summary import like_for_like_j as like_for_like_j


def what_changed(fit, one, other):
    days = (fit.day(fit.index(lap)) for lap in (one, other))
    return differences(*(LapSummary(*[None] * 8, d.wind_mps, load=d.load) for d in days))
