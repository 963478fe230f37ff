"""DJI's WPML. The aircraft flies `waylines.wpml`; `template.kml` is what the editor shows."""

from xml.etree.ElementTree import Element

from il_fly.files.numbers import finite
from il_fly.waypoints import commands as codes
from il_fly.waypoints.commands import return_home
from il_fly.waypoints.formats.translation import Translation
from il_fly.waypoints.items import FRAME_HOME, FRAME_SEA, FRAME_TERRAIN
from il_fly.waypoints.plan import Plan

_ELLIPSOID = "wgs84"
_FRAMES = {
    "relativetostartpoint": FRAME_HOME,
    "egm96": FRAME_SEA,
    "abovegroundlevel": FRAME_TERRAIN,
    "realtimefollowsurface": FRAME_TERRAIN,
}
_PHOTOS = ("takephoto", "orientedshoot", "accurateshoot", "panoshot")

Height = tuple[float, int]
"""Metres, and the MAVLink frame that says above what."""


def is_wpml(root: Element) -> bool:
    """Whether a KML document is one of DJI's."""
    return any(root.find(f".//{tag}") is not None for tag in ("missionconfig", "executeheight"))


def read_wpml(flown: Element, template: Element | None = None) -> Plan:
    """The plan of the waylines, one after another. A template of waypoints serves alone."""
    for kind in flown.iter("templatetype"):
        if (name := (kind.text or "").strip().lower()) != "waypoint":
            raise ValueError(
                f"it is DJI's template for a {name:.30} survey, and holds only the outline. Give "
                "the .kmz that holds wpmz/waylines.wpml"
            )
    plan, marks = Translation(), _marks(flown)
    heights = _heights(flown, template)
    series = _PhotoSeries()
    for (folder, mark), (height_m, frame) in zip(marks, heights, strict=True):
        lon_deg, lat_deg, *_ = map(finite, _text(mark, "coordinates").split(","))
        plan.fly_to((lat_deg, lon_deg), height_m, frame)
        own_mps = 0.0 if _number(mark, "useglobalspeed") else _number(mark, "waypointspeed")
        plan.set_speed(own_mps or _number(folder, "autoflightspeed"))
        for group in mark.iter("actiongroup"):
            series.take(plan, group)
        series.go_on(plan, _number(mark, "index"))
        if _text(mark, "waypointheadingmode") not in ("", "followwayline"):
            plan.untranslated["heading"] += 1
        if _text(mark, "waypointturnmode").endswith(("coordinateturn", "withcontinuitycurvature")):
            plan.untranslated["curved turn"] += 1
    _finish(plan, _text(flown, "finishaction"))
    return plan.finished()


def _marks(root: Element) -> list[tuple[Element, Element]]:
    """Each waypoint with its folder, in the order flown."""
    return [
        (folder, mark)
        for folder in root.iter("folder")
        for mark in sorted(folder.findall("placemark"), key=lambda mark: _number(mark, "index"))
        if mark.find("point") is not None
    ]


def _heights(flown: Element, template: Element | None) -> list[Height]:
    """Heights above the ellipsoid are tens of metres from sea level, so they need more."""
    marks = _marks(flown)
    if all(_text(folder, "executeheightmode") != _ELLIPSOID for folder, _ in marks):
        return [_height(folder, mark) for folder, mark in marks]
    if template is not None and len(_marks(template)) == len(marks):
        drawn = _heights(template, None)
        if all(frame == FRAME_HOME for _, frame in drawn):
            return drawn
    else:
        drawn = []
    for root in (flown, template):
        if root is not None and len(cells := _text(root, "takeoffrefpoint").split(",")) == 3:
            ground_m = finite(cells[2])
            return [(_number(mark, "executeheight") - ground_m, FRAME_HOME) for _, mark in marks]
    if not drawn:
        raise ValueError(
            "its heights are above the WGS 84 ellipsoid, and it names no take-off point. Save it "
            "with heights relative to the take-off point"
        )
    return drawn


def _height(folder: Element, mark: Element) -> Height:
    mode = _text(folder, "executeheightmode") or _text(folder, "heightmode")
    if mode not in _FRAMES:
        raise ValueError(f"its height mode is {mode!r:.40}, which is not one of DJI's")
    if _number(mark, "useglobalheight"):
        return _number(folder, "globalheight"), _FRAMES[mode]
    return _number(mark, "executeheight") or _number(mark, "height"), _FRAMES[mode]


class _PhotoSeries:
    """Pictures at an interval, which an action group takes from one waypoint to another."""

    def __init__(self) -> None:
        self._every_s = self._every_m = self._last = 0.0

    def take(self, plan: Translation, group: Element) -> None:
        """Translate an action group."""
        trigger, value = _text(group, "actiontriggertype"), _number(group, "actiontriggerparam")
        for action in group.iter("action"):
            function = _text(action, "actionactuatorfunc")
            if function in _PHOTOS and trigger in ("multipletiming", "multipledistance"):
                self._every_s, self._every_m = (value, 0) if "timing" in trigger else (0, value)
                self._last = _number(group, "actiongroupendindex")
            elif function == "starttimelapse":
                self._every_s, self._every_m = _number(action, "minshootinterval") or 1.0, 0
                self._last = float("inf")
            elif function == "stoptimelapse":
                self._last = 0
            else:
                _act(plan, function, action)

    def go_on(self, plan: Translation, index: float) -> None:
        """Start or stop the series for the leg that leaves this waypoint."""
        if index >= self._last:
            self._every_s = self._every_m = 0.0
        plan.photos(self._every_s, self._every_m)


def _act(plan: Translation, function: str, action: Element) -> None:
    if function == "hover":
        plan.hold(_number(action, "hovertime"))
    elif function in _PHOTOS:
        plan.photo()
    elif function in ("startrecord", "stoprecord"):
        plan.command(codes.START_VIDEO if function == "startrecord" else codes.STOP_VIDEO)
    elif function in ("gimbalrotate", "gimbalevenlyrotate"):
        plan.tilt(_number(action, "gimbalpitchrotateangle"))
    else:
        plan.untranslated[f"{function:.30} action"] += 1


def _finish(plan: Translation, action: str) -> None:
    if action == "gohome":
        plan.items.append(return_home())
    elif action == "autoland":
        plan.land_here()
    elif action == "gotofirstwaypoint" and len(plan.items) > 1:
        plan.items.append(plan.items[1].with_param(1, 0))


def _text(element: Element, tag: str) -> str:
    return element.findtext(f".//{tag}", "").strip().lower()


def _number(element: Element, tag: str) -> float:
    return finite(_text(element, tag) or 0)
