"""Going."""

from il_fly.logs.logbook import Logbook as Logbook
