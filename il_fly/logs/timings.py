"""Going."""

from il_fly.logs.profiles import read_timings as read_timings
