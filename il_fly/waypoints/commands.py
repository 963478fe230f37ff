"""Each MAVLink command's type and name, which autopilot takes it, and makers of common items."""

from collections.abc import Iterable
from typing import NamedTuple

from il_fly.waypoints import items as kinds
from il_fly.waypoints.items import FRAME_HOME, FRAME_NONE, GROUND_SPEED, Item, Parameter

WAYPOINT, LOITER, RETURN, LAND, TAKEOFF, DELAY = 16, 19, 20, 21, 22, 93
TURN, JUMP, CHANGE_SPEED = 115, 177, 178
RELAY, REPEAT_RELAY, SERVO, REPEAT_SERVO, ACTUATOR, SPRAYER = 181, 182, 183, 184, 187, 216
LOOK_AT, LOOK_AHEAD, DIGICAM_CONTROL, MOUNT_CONTROL = 195, 197, 203, 205
VIDEO_CONTROL, PHOTOS_BY_DISTANCE, PHOTOS_BY_TIME, OBLIQUE_SURVEY = 200, 206, 214, 260
START_PHOTOS, STOP_PHOTOS, TRIGGER_CONTROL, START_VIDEO, STOP_VIDEO = 2000, 2001, 2003, 2500, 2501

_LAST_MOVE = 94  # MAVLink numbers its navigation commands from 16 to here
_SAME_THROTTLE = -1


class Command(NamedTuple):
    """What is known of a command."""

    kind: type[Item]
    name: str
    only: str | None = None
    """The one autopilot that takes it in a mission, if the other is known not to."""


_COMMANDS = {
    WAYPOINT: Command(kinds.Waypoint, "waypoint"),
    17: Command(kinds.LoiterUnlimited, "unlimited loiter"),
    18: Command(kinds.Circle, "circle", "ardupilot"),
    LOITER: Command(kinds.Loiter, "loiter"),
    RETURN: Command(kinds.Return, "return"),
    LAND: Command(kinds.Land, "landing"),
    TAKEOFF: Command(kinds.Takeoff, "take-off"),
    30: Command(kinds.Unflyable, "change of height on the way"),
    31: Command(kinds.LoiterToHeight, "loiter to a height"),
    34: Command(kinds.Unflyable, "orbit"),
    36: Command(kinds.Arc, "arc", "ardupilot"),
    80: Command(kinds.LookAt, "point of interest", "px4"),
    82: Command(kinds.Spline, "spline", "ardupilot"),
    84: Command(kinds.Takeoff, "take-off"),
    85: Command(kinds.Land, "landing"),
    92: Command(kinds.Unflyable, "handover to a companion computer"),
    DELAY: Command(kinds.Delay, "delay"),
    94: Command(kinds.PlacePayload, "placing of a payload", "ardupilot"),
    112: Command(kinds.AfterDelay, "condition on time", "ardupilot"),
    113: Command(kinds.Unflyable, "condition that changes height"),
    114: Command(kinds.WithinDistance, "condition on distance", "ardupilot"),
    TURN: Command(kinds.Turn, "turn to a heading", "ardupilot"),
    176: Command(kinds.Unflyable, "change of flight mode"),
    JUMP: Command(kinds.Jump, "jump"),
    CHANGE_SPEED: Command(kinds.ChangeSpeed, "speed change"),
    179: Command(kinds.SetHome, "change of home"),
    RELAY: Command(kinds.Payload, "relay", "ardupilot"),
    REPEAT_RELAY: Command(kinds.Payload, "relay", "ardupilot"),
    SERVO: Command(kinds.Payload, "servo", "ardupilot"),
    REPEAT_SERVO: Command(kinds.Payload, "servo", "ardupilot"),
    185: Command(kinds.Unflyable, "flight termination"),
    186: Command(kinds.Unflyable, "change of height on the way"),
    ACTUATOR: Command(kinds.Payload, "actuator", "px4"),
    188: Command(kinds.Tag, "start of the way back", "ardupilot"),
    189: Command(kinds.Tag, "start of the landing"),
    191: Command(kinds.Unflyable, "go-around"),
    192: Command(kinds.Unflyable, "reposition"),
    193: Command(kinds.Unflyable, "pause of the mission"),
    LOOK_AT: Command(kinds.LookAt, "point of interest"),
    196: Command(kinds.Gimbal, "gimbal", "px4"),
    LOOK_AHEAD: Command(kinds.LookAt, "point of interest"),
    VIDEO_CONTROL: Command(kinds.Camera, "camera"),
    201: Command(kinds.LookAt, "point of interest"),
    202: Command(kinds.Camera, "camera", "ardupilot"),
    DIGICAM_CONTROL: Command(kinds.Camera, "camera"),
    204: Command(kinds.Gimbal, "gimbal"),
    MOUNT_CONTROL: Command(kinds.Gimbal, "gimbal"),
    PHOTOS_BY_DISTANCE: Command(kinds.Camera, "camera"),
    207: Command(kinds.Other, "fence switch", "ardupilot"),
    208: Command(kinds.Payload, "parachute", "ardupilot"),
    211: Command(kinds.Payload, "gripper"),
    213: Command(kinds.Unflyable, "heading and speed to hold"),
    PHOTOS_BY_TIME: Command(kinds.Camera, "camera"),
    SPRAYER: Command(kinds.Payload, "sprayer", "ardupilot"),
    217: Command(kinds.Other, "message to a script", "ardupilot"),
    218: Command(kinds.Payload, "auxiliary function", "ardupilot"),
    224: Command(kinds.Unflyable, "change of the current item"),
    OBLIQUE_SURVEY: Command(kinds.Camera, "camera", "px4"),
    **dict.fromkeys((530, 531, 532, 534), Command(kinds.Camera, "camera")),
    600: Command(kinds.Tag, "jump tag", "ardupilot"),
    601: Command(kinds.JumpToTag, "jump", "ardupilot"),
    **dict.fromkeys((1000, 1001), Command(kinds.Gimbal, "gimbal")),
    **dict.fromkeys((START_PHOTOS, STOP_PHOTOS), Command(kinds.Camera, "camera")),
    TRIGGER_CONTROL: Command(kinds.Camera, "camera", "px4"),
    **dict.fromkeys((START_VIDEO, STOP_VIDEO), Command(kinds.Camera, "camera")),
    3000: Command(kinds.Unflyable, "transition to or from winged flight"),
    4501: Command(kinds.Gate, "gate", "px4"),
    30001: Command(kinds.Unflyable, "approach for a drop"),
    **dict.fromkeys(range(31000, 31005), Command(kinds.Unflyable, "user-defined waypoint")),
    42600: Command(kinds.Payload, "winch"),
    42702: Command(kinds.Unflyable, "flight under a script"),
    42703: Command(kinds.Unflyable, "attitude to hold"),
}


def known(command: int) -> Command:
    """What is known of the command with this number."""
    if command in _COMMANDS:
        return _COMMANDS[command]
    if WAYPOINT <= command <= _LAST_MOVE:
        return Command(kinds.Unflyable, "navigation command")
    return Command(kinds.Other, f"command {command}")


def name_of(item: Item) -> str:
    """What a pilot calls it."""
    return known(item.command).name


def make_item(
    command: int, frame: int, params: Iterable[Parameter] = (), auto_continue: bool = True
) -> Item:
    """The item, with its type. Parameters that are left off are 0."""
    given = tuple(params)
    return known(command).kind(command, frame, given + (0.0,) * (7 - len(given)), auto_continue)


def waypoint(
    lat_deg: float,
    lon_deg: float,
    height_m: float,
    frame: int = FRAME_HOME,
    hold_s: float = 0.0,
    radius_m: float = 0.0,
    yaw_deg: float | None = None,
) -> Item:
    """A plain waypoint."""
    return make_item(WAYPOINT, frame, (hold_s, radius_m, 0, yaw_deg, lat_deg, lon_deg, height_m))


def takeoff(lat_deg: float, lon_deg: float, height_m: float, frame: int = FRAME_HOME) -> Item:
    """A take-off. PX4 then flies to its place; ArduCopter ignores the place."""
    return make_item(TAKEOFF, frame, (0, 0, 0, None, lat_deg, lon_deg, height_m))


def land(lat_deg: float, lon_deg: float) -> Item:
    """A landing at this place."""
    return make_item(LAND, FRAME_HOME, (0, 0, 0, None, lat_deg, lon_deg, 0))


def return_home() -> Item:
    """A return to the take-off point."""
    return make_item(RETURN, FRAME_NONE)


def change_speed(speed_mps: float) -> Item:
    """A new speed over the ground."""
    return make_item(CHANGE_SPEED, FRAME_NONE, (GROUND_SPEED, speed_mps, _SAME_THROTTLE))


def jump(target: int, repeats: int) -> Item:
    """A jump to the item with this number, from 1."""
    return make_item(JUMP, FRAME_NONE, (target, repeats))
