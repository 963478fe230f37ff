"""Going."""

from il_fly.planning.summary import rows_of


def summaries(logbook, fit=None):
    return tuple(row for entry in logbook.entries for row in rows_of(entry, None, None, fit))
