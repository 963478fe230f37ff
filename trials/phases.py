"""The phases of a flight, as seen from outside il-fly."""

from trials.faults import AnyBench
from trials.packets import ARM, LAND, SET_MODE, SETPOINT, command_of

PHASES = ("checks", "arming", "climb", "approach", "lap", "after the lap", "landing")
GROUND_M = 0.3
"""Above this, the vehicle is in the air."""


class PhaseWatch:
    """Notes when each phase begins, from the link, the truth and the log folder."""

    def __init__(self, bench: AnyBench, began_s: dict[str, float]) -> None:
        self._bench, self._began_s, self._seen = bench, began_s, 0
        self._note = bench.folder / "logs" / "lap_001.yaml"
        self._note_ns = 0

    def look(self) -> None:
        """Call at each step of the bench."""
        bench = self._bench
        for _, packet in bench.relay.sent[self._seen :]:
            if packet.name == SETPOINT:
                self._begin("approach")
            elif (command := command_of(packet)) is not None:
                self._begin(
                    {SET_MODE: "arming", ARM: "arming", LAND: "landing"}.get(command, "checks")
                )
        self._seen = len(bench.relay.sent)
        if bench.state.ned_m[2] < -GROUND_M and bench.state.armed:
            self._begin("climb")
        if "approach" in self._began_s and "after the lap" not in self._began_s:
            self._look_at_note()

    def _look_at_note(self) -> None:
        """It is written as the lap begins, and again as it ends."""
        if self._note.exists():
            self._begin("lap")
            written_ns = self._note.stat().st_mtime_ns
            self._note_ns = self._note_ns or written_ns
            if written_ns != self._note_ns:
                self._begin("after the lap")

    def _begin(self, phase: str) -> None:
        self._began_s.setdefault(phase, self._bench.t_s)
