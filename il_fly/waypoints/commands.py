"""Each MAVLink command's type and name, and makers of common items."""

from collections.abc import Iterable
from typing import NamedTuple

from il_fly.waypoints import items as kinds
from il_fly.waypoints.items import FRAME_HOME, FRAME_NONE, GROUND_SPEED, Item, Parameter

WAYPOINT, LOITER, RETURN, LAND, TAKEOFF, DELAY = 16, 19, 20, 21, 22, 93
TURN, JUMP, CHANGE_SPEED, SET_HOME = 115, 177, 178, 179
RELAY, REPEAT_RELAY, SERVO, REPEAT_SERVO, ACTUATOR, SPRAYER = 181, 182, 183, 184, 187, 216
LOOK_AT, LOOK_AHEAD, DIGICAM_CONTROL, MOUNT_CONTROL = 195, 197, 203, 205
VIDEO_CONTROL, PHOTOS_BY_DISTANCE, PHOTOS_BY_TIME, OBLIQUE_SURVEY = 200, 206, 214, 260
START_PHOTOS, STOP_PHOTOS, TRIGGER_CONTROL, START_VIDEO, STOP_VIDEO = 2000, 2001, 2003, 2500, 2501
GIMBAL_PITCH_YAW = 1000
LAST_WAIT_S = 1
"""A wait at the end in which the last commands run. ArduCopter starts one in each cycle."""

_LAST_MOVE = 94  # MAVLink numbers its navigation commands from 16 to here
_SAME_THROTTLE = -1


class CommandSpec(NamedTuple):
    """What is known of a command."""

    kind: type[Item]
    name: str


_COMMANDS = {
    WAYPOINT: CommandSpec(kinds.Waypoint, "waypoint"),
    17: CommandSpec(kinds.LoiterUnlimited, "unlimited loiter"),
    18: CommandSpec(kinds.Circle, "circle"),
    LOITER: CommandSpec(kinds.Loiter, "loiter"),
    RETURN: CommandSpec(kinds.Return, "return"),
    LAND: CommandSpec(kinds.Land, "landing"),
    TAKEOFF: CommandSpec(kinds.Takeoff, "take-off"),
    30: CommandSpec(kinds.Unflyable, "change of height on the way"),
    31: CommandSpec(kinds.LoiterToHeight, "loiter to a height"),
    34: CommandSpec(kinds.Unflyable, "orbit"),
    36: CommandSpec(kinds.Arc, "arc"),
    80: CommandSpec(kinds.LookAt, "point of interest"),
    82: CommandSpec(kinds.Spline, "spline"),
    84: CommandSpec(kinds.Takeoff, "take-off"),
    85: CommandSpec(kinds.Land, "landing"),
    92: CommandSpec(kinds.Unflyable, "handover to a companion computer"),
    DELAY: CommandSpec(kinds.Delay, "delay"),
    94: CommandSpec(kinds.PlacePayload, "placing of a payload"),
    112: CommandSpec(kinds.AfterDelay, "condition on time"),
    113: CommandSpec(kinds.Unflyable, "condition that changes height"),
    114: CommandSpec(kinds.WithinDistance, "condition on distance"),
    TURN: CommandSpec(kinds.Turn, "turn to a heading"),
    176: CommandSpec(kinds.Unflyable, "change of flight mode"),
    JUMP: CommandSpec(kinds.Jump, "jump"),
    CHANGE_SPEED: CommandSpec(kinds.ChangeSpeed, "speed change"),
    SET_HOME: CommandSpec(kinds.SetHome, "change of home"),
    RELAY: CommandSpec(kinds.Payload, "relay"),
    REPEAT_RELAY: CommandSpec(kinds.Payload, "relay"),
    SERVO: CommandSpec(kinds.Payload, "servo"),
    REPEAT_SERVO: CommandSpec(kinds.Payload, "servo"),
    185: CommandSpec(kinds.Unflyable, "flight termination"),
    186: CommandSpec(kinds.Unflyable, "change of height on the way"),
    ACTUATOR: CommandSpec(kinds.Payload, "actuator"),
    188: CommandSpec(kinds.Tag, "start of the way back"),
    189: CommandSpec(kinds.Tag, "start of the landing"),
    191: CommandSpec(kinds.Unflyable, "go-around"),
    192: CommandSpec(kinds.Unflyable, "reposition"),
    193: CommandSpec(kinds.Unflyable, "pause of the mission"),
    LOOK_AT: CommandSpec(kinds.LookAt, "point of interest"),
    196: CommandSpec(kinds.Gimbal, "gimbal"),
    LOOK_AHEAD: CommandSpec(kinds.LookAt, "point of interest"),
    VIDEO_CONTROL: CommandSpec(kinds.Camera, "camera"),
    201: CommandSpec(kinds.LookAt, "point of interest"),
    202: CommandSpec(kinds.Camera, "camera"),
    DIGICAM_CONTROL: CommandSpec(kinds.Camera, "camera"),
    204: CommandSpec(kinds.Gimbal, "gimbal"),
    MOUNT_CONTROL: CommandSpec(kinds.Gimbal, "gimbal"),
    PHOTOS_BY_DISTANCE: CommandSpec(kinds.Camera, "camera"),
    207: CommandSpec(kinds.Other, "fence switch"),
    208: CommandSpec(kinds.Payload, "parachute"),
    211: CommandSpec(kinds.Payload, "gripper"),
    213: CommandSpec(kinds.Unflyable, "heading and speed to hold"),
    PHOTOS_BY_TIME: CommandSpec(kinds.Camera, "camera"),
    SPRAYER: CommandSpec(kinds.Payload, "sprayer"),
    217: CommandSpec(kinds.Other, "message to a script"),
    218: CommandSpec(kinds.Payload, "auxiliary function"),
    224: CommandSpec(kinds.Unflyable, "change of the current item"),
    OBLIQUE_SURVEY: CommandSpec(kinds.Camera, "camera"),
    **dict.fromkeys((530, 531, 532, 534), CommandSpec(kinds.Camera, "camera")),
    600: CommandSpec(kinds.Tag, "jump tag"),
    601: CommandSpec(kinds.JumpToTag, "jump"),
    **dict.fromkeys((GIMBAL_PITCH_YAW, 1001), CommandSpec(kinds.Gimbal, "gimbal")),
    **dict.fromkeys((START_PHOTOS, STOP_PHOTOS), CommandSpec(kinds.Camera, "camera")),
    TRIGGER_CONTROL: CommandSpec(kinds.Camera, "camera"),
    **dict.fromkeys((START_VIDEO, STOP_VIDEO), CommandSpec(kinds.Camera, "camera")),
    3000: CommandSpec(kinds.Unflyable, "transition to or from winged flight"),
    4501: CommandSpec(kinds.Gate, "gate"),
    30001: CommandSpec(kinds.Unflyable, "approach for a drop"),
    **dict.fromkeys(range(31000, 31005), CommandSpec(kinds.Unflyable, "user-defined waypoint")),
    42600: CommandSpec(kinds.Payload, "winch"),
    42702: CommandSpec(kinds.Unflyable, "flight under a script"),
    42703: CommandSpec(kinds.Unflyable, "attitude to hold"),
}


def known(command: int) -> CommandSpec:
    """What is known of the command with this number."""
    if command in _COMMANDS:
        return _COMMANDS[command]
    if WAYPOINT <= command <= _LAST_MOVE:
        return CommandSpec(kinds.Unflyable, "navigation command")
    return CommandSpec(kinds.Other, f"command {command}")


def name_of(item: Item) -> str:
    """What a pilot calls it."""
    return known(item.command).name


def make_item(
    command: int, frame: int, params: Iterable[Parameter] = (), auto_continue: bool = True
) -> Item:
    """The item, with its type. Parameters that are left off are 0."""
    given = tuple(params)
    return known(command).kind(command, frame, given + (0.0,) * (7 - len(given)), auto_continue)


def do(command: int, *params: Parameter) -> Item:
    """Any command that names no place."""
    return make_item(command, FRAME_NONE, params)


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
    return do(RETURN)


def delay(seconds: float) -> Item:
    """A wait where the vehicle is."""
    return do(DELAY, seconds, -1, -1, -1)


def change_speed(speed_mps: float) -> Item:
    """A new speed over the ground."""
    return do(CHANGE_SPEED, GROUND_SPEED, speed_mps, _SAME_THROTTLE)


def jump(target: int, repeats: int) -> Item:
    """A jump to the item with this number, from 1."""
    return do(JUMP, target, repeats)
