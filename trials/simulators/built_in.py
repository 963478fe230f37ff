"""il-fly's own simulated vehicle, stepped in this process, behind the same relay as a real one."""

from il_fly.mission.model import Autopilot, SimSection
from il_fly.route.geodesy import to_geodetic
from il_fly.sim.reports import Sent
from il_fly.sim.setup import Setup
from il_fly.sim.vehicle import SimVehicle
from trials.packets import Packet
from trials.simulators import arducopter, px4
from trials.simulators.simulator import GROUND_AMSL_M, Conditions, Simulator
from trials.truth import State

_TICKS_PER_STATE = 2


class _Wired(SimVehicle):
    """Keeps what it would transmit."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup, [])
        self.outbox: Sent = []

    def send(self, messages: Sent) -> None:
        self.outbox += messages


class BuiltIn(Simulator):
    """With the manners of either autopilot."""

    name = "built-in"

    def __init__(self, behaviour: Autopilot, conditions: Conditions) -> None:
        super().__init__(conditions)
        self.modes = px4.MODES if behaviour == "px4" else arducopter.MODES
        sim = SimSection(
            autopilot=behaviour,
            wind_mps=conditions.wind_mps,
            gust_mps=conditions.gust_mps,
            seed=conditions.seed,
        )
        lat_deg, lon_deg = to_geodetic(*conditions.home_m, conditions.origin)
        place = (float(lat_deg), float(lon_deg))
        self._vehicle = _Wired(Setup(sim, place, GROUND_AMSL_M, position_hz=conditions.most_hz))
        self._ticks = 0

    @property
    def ready(self) -> bool:
        """Whether it has found its position."""
        return bool(self.states) and self._vehicle.reports.located

    def advance(self) -> list[Packet]:
        """One tick."""
        vehicle = self._vehicle
        vehicle.tick()
        self.t_s, self._ticks = vehicle.autopilot.t_s, self._ticks + 1
        if self._ticks % _TICKS_PER_STATE == 0:
            self._record()
        sent, vehicle.outbox = vehicle.outbox, []
        return [Packet.of(message, 1, component) for message, component in sent]

    def hold(self) -> None:
        """It moves only in `advance` anyway."""

    def send(self, packet: Packet) -> None:
        """Give it a packet on il-fly's link."""
        if packet.name:
            self._vehicle.handle(packet.message)

    def select(self, mode: str) -> None:
        """Change mode, as the pilot's switch does."""
        self._vehicle.autopilot.select(self.modes[mode])

    def lose_gps(self) -> None:
        """Its GPS has no fix from now on."""
        self._vehicle.faults.add("no-gps")

    def close(self) -> None:
        """Free its unused port."""
        self._vehicle.radio.close()

    def _record(self) -> None:
        craft, pilot = self._vehicle.aircraft, self._vehicle.autopilot
        (north_m, east_m, down_m), (vn, ve, vd) = craft.body.ned_m, craft.body.v_mps
        ned_m = (north_m + self.conditions.home_m[0], east_m + self.conditions.home_m[1], down_m)
        power_w = craft.voltage_v * craft.current_a
        mode = self.mode_name(pilot.mode)
        self.states.append(
            State(self.t_s, ned_m, (vn, ve, vd), ned_m, power_w, mode, pilot.armed, 0)
        )
