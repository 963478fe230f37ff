"""One flight log, whatever its format."""

from dataclasses import dataclass

from il_fly.learning.track import Track
from il_fly.logbook.note import PowerSource
from il_fly.tube.geodesy import Origin


@dataclass(frozen=True, eq=False)
class Log:
    """A whole file's track, and what the file says of itself."""

    track: Track
    format: str
    origin: Origin | None = None
    """Where north and east are zero, if the log knows its place on Earth."""
    power_source: PowerSource | None = None
    """None where the file cannot tell a simulator from an aircraft."""
    start_unix_s: float | None = None
    """The calendar time of `track.t_s[0]`, if known."""
    remarks: tuple[str, ...] = ()
    """What the user should know: a cut-off end, no current, converted units."""
