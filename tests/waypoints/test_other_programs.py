import io
import math
import zipfile

import numpy as np
import pytest

import il_fly
from il_fly.mission.file import load_mission
from il_fly.mission.intent import plan_remarks
from il_fly.waypoints.acceptance import for_autopilot
from il_fly.waypoints.interpreter import interpret
from tests.waypoints.field import at

CORNERS = [(0, 0), (300, 0), (300, 60), (0, 60)]
PLACES = [at(*corner) for corner in CORNERS]
FREE = math.inf


@pytest.fixture
def made(write, tmp_path):
    def make(content, name="route", **options):
        il_fly.init(write(name, content), tmp_path / "m.yaml", overwrite=True, **options)
        return load_mission(tmp_path / "m.yaml")

    return make


def heights(mission):
    return [round(point[2], 1) for point in mission.path.points]


def wpml(folder, mark, config=""):
    marks = "".join(
        f"<Placemark><Point><coordinates>\n{lon},{lat}\n</coordinates></Point>"
        f"<w:index>{i}</w:index>{mark(i)}</Placemark>"
        for i, (lat, lon) in enumerate(PLACES)
    )
    return (
        '<kml xmlns="http://www.opengis.net/kml/2.2" xmlns:w="http://www.dji.com/wpmz/1.0.2">'
        f"<Document><w:missionConfig>{config}</w:missionConfig><Folder>{folder}"
        f"<w:autoFlightSpeed>8</w:autoFlightSpeed>{marks}</Folder></Document></kml>"
    )


def waylines(mode="relativeToStartPoint", height_m=60, extras=("",) * 4, config=""):
    return wpml(
        f"<w:executeHeightMode>{mode}</w:executeHeightMode>",
        lambda i: f"<w:executeHeight>{height_m + 10 * i}</w:executeHeight>{extras[i]}",
        config,
    )


def template(kind="waypoint"):
    return wpml(
        f"<w:templateType>{kind}</w:templateType><w:globalHeight>25</w:globalHeight>"
        "<w:heightMode>relativeToStartPoint</w:heightMode>",
        lambda i: f"<w:useGlobalHeight>{i % 2}</w:useGlobalHeight><w:height>40</w:height>",
    )


def kmz(**files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, text in files.items():
            archive.writestr(f"wpmz/{name.replace('_', '.')}", text)
    return buffer.getvalue()


def group(trigger, function, inside="", value=0, end=0):
    return (
        f"<w:actionGroup><w:actionGroupEndIndex>{end}</w:actionGroupEndIndex>"
        f"<w:actionTriggerType>{trigger}</w:actionTriggerType>"
        f"<w:actionTriggerParam>{value}</w:actionTriggerParam><w:action>"
        f"<w:actionActuatorFunc>{function}</w:actionActuatorFunc>{inside}</w:action></w:actionGroup>"
    )


TAKEOFF_POINT = "<w:takeOffRefPoint>47.4,8.5,530</w:takeOffRefPoint>"


@pytest.mark.parametrize(
    ("content", "heights_m"),
    [
        (kmz(template_kml=template("mapping2d"), waylines_wpml=waylines()), [60, 70, 80, 90]),
        (waylines(), [60, 70, 80, 90]),
        (kmz(template_kml=template()), [40, 25, 40, 25]),
        (kmz(template_kml=template(), waylines_wpml=waylines("WGS84", 570)), [40, 25, 40, 25]),
        (waylines("WGS84", 570, config=TAKEOFF_POINT), [40, 50, 60, 70]),
    ],
    ids=range(5),
)
def test_djis_heights(made, content, heights_m):
    mission = made(content)
    assert (heights(mission), mission.speed.start_mps) == (heights_m, 8)


def test_djis_speeds_waits_and_pictures(made):
    extras = (
        group("multipleDistance", "takePhoto", value=12, end=1),
        group("reachPoint", "hover", "<w:hoverTime>7</w:hoverTime>"),
        "<w:waypointSpeed>2</w:waypointSpeed>",
        "",
    )
    mission = made(waylines(extras=extras))
    assert mission.shape.duties.limit_mps.tolist() == [8, FREE, 2]
    assert mission.shape.duties.wait_s.tolist() == [0, 7, 0, 0]
    assert [(round(command.axis_m), command.params[0]) for command in mission.camera_commands] == [
        (0, 12),
        (300, 0),
    ]


def litchi(*rows, unit="m"):
    head = f"latitude,longitude,altitude({unit}),curvesize({unit}),actiontype1,actionparam1,"
    lines = (f"{lat},{lon},{row}" for (lat, lon), row in zip(PLACES, rows, strict=True))
    return "\n".join((head + "altitudemode,speed(m/s),photo_timeinterval", *lines, ""))


def test_litchis_feet_are_above_takeoff_however_high(made):
    assert heights(made(litchi(*["600,0,-1,0,0,0,-1"] * 4, unit="ft"), "r.csv")) == [182.9] * 4


def test_litchis_heights_above_the_ground_need_one_of_the_users(made):
    mixed = litchi("30,0,-1,0,0,0,-1", *["30,0,-1,0,1,0,-1"] * 3)
    assert heights(made(mixed, "r.csv", height_m=50)) == [30, 50, 50, 50]


def test_litchis_speeds_waits_and_pictures(made):
    rows = ("30,0,-1,0,0,9,-1", "30,0,0,2500,0,3,-1", "30,0,-1,0,0,0,2", "30,0,-1,0,0,0,-1")
    mission = made(litchi(*rows), "r.csv")
    assert mission.shape.duties.limit_mps.tolist() == [FREE, 3, 9]
    assert mission.shape.duties.wait_s.tolist() == [0, 2.5, 0, 0]


def shots(mission, autopilot):
    """The heading, and the point looked at, as each photo is taken."""
    flown = interpret(for_autopilot(mission.source_plan, autopilot)[0])
    photos = [action for action in flown.actions if flown.plan.items[action.item].command == 203]
    arrivals = [flown.legs[action.leg - (not action.along_m)] for action in photos]
    return [
        (leg.heading_deg, leg.look_at_m and np.round(leg.look_at_m).tolist()) for leg in arrivals
    ]


def photo_rows(columns, *rows):
    lines = (f"{lat},{lon},20,1,{row}" for (lat, lon), row in zip(PLACES, rows, strict=True))
    return "\n".join((f"latitude,longitude,altitude(m),actiontype1,{columns}", *lines))


@pytest.mark.parametrize("autopilot", ["px4", "ardupilot"])
def test_litchis_heading_and_point_of_interest_aim_every_photo(made, autopilot):
    mission = made(photo_rows("heading(deg)", *["270"] * 4), "r.csv")
    assert (shots(mission, autopilot), mission.plan.lost) == ([(270, None)] * 4, ())
    np.testing.assert_allclose(np.degrees(mission.shape.duties.heading_rad), 270)
    columns = "heading(deg),gimbalmode,poi_latitude,poi_longitude,poi_altitude(m)"
    mission = made(photo_rows(columns, *["0,1,{},{},5".format(*at(150, 30))] * 4), "r.csv")
    assert shots(mission, autopilot) == [(None, [150, 30, -5])] * 4


def test_all_that_litchi_does_at_the_last_waypoint_is_run(made):
    columns = "gimbalmode,gimbalpitchangle,actiontype2,actionparam2,actiontype3"
    mission = made(photo_rows(columns, *["2,-30,-1,0,-1"] * 3, "2,-60,5,-90,1"), "r.csv")
    assert (len(shots(mission, "ardupilot")), mission.itinerary.skipped) == (5, ())


def test_what_a_translation_lost_stays_in_the_mission(made):
    mission = made(photo_rows("heading(deg),curvesize(m)", "0,0", "90,20", "90,0", "90,0"), "r.csv")
    (lost,) = mission.source_plan.lost
    assert "change of heading (1)" in lost and "curved turn (1)" in lost
    assert lost in plan_remarks(mission)


def inav(*actions):
    rows = (
        f'<missionitem action="{action}" lat="{lat}" lon="{lon}" alt="20" '
        f'parameter1="{first}" parameter2="{second}"/>'
        for (action, first, second), (lat, lon) in zip(actions, [*PLACES, (0, 0)], strict=False)
    )
    return f"<mission>{''.join(rows)}</mission>"


def test_inavs_speeds_waits_and_jumps(made):
    fast = ("WAYPOINT", 900, 0)
    mission = made(inav(fast, fast, ("POSHOLD_TIME", 12, 300), fast, ("JUMP", 1, 2)))
    assert (heights(mission), mission.path.closed) == ([20] * 4, True)
    assert mission.shape.duties.limit_mps.tolist() == [FREE, 3, FREE, FREE]
    assert mission.shape.duties.wait_s.sum() == 12
    assert mission.itinerary.flown_m == pytest.approx(2100, abs=0.1)


def gpx(points):
    rows = ((*at(north_m, east_m), amsl_m) for north_m, east_m, amsl_m in points)
    marks = (f'<trkpt lat="{lat}" lon="{lon}"><ele>{ele}</ele></trkpt>' for lat, lon, ele in rows)
    return f"<gpx><trk><trkseg>{''.join(marks)}</trkseg></trk></gpx>"


LEVEL = [(*corner, 508) for corner in CORNERS]
WANDER = np.random.default_rng(0).normal(0, 0.3, (30, 3))
RISING = [(0, 0, 488 + max(i - 9, 0)) for i in range(30)] + WANDER


@pytest.mark.parametrize(
    ("points", "options"),
    [
        ([(0, 0, 488), *LEVEL, (0, 60, 488)], {}),
        ([(0, 0, 488), *LEVEL, (0, 60, 488)], {"takeoff_amsl_m": 488}),
        ([(0, 0, 488), *LEVEL, (0, 60, 484)], {}),
        ([(0, 0, 488), *LEVEL, (0, 60, 497)], {}),
        ([(0, 0, 488), *LEVEL], {}),
        ([*LEVEL, (0, 60, 488)], {}),
        ([*RISING, *LEVEL, *(RISING[::-1] + np.array([0, 60, 0]))], {}),
    ],
)
def test_a_track_that_touches_the_ground(made, points, options):
    mission = made(gpx(points), **options)
    np.testing.assert_allclose(heights(mission), 20, atol=0.9)
    assert mission.shape.length_m == pytest.approx(660, abs=2.5)


def test_a_track_that_lands_where_it_took_off(made):
    mission = made(gpx([(0, 0, 488), *LEVEL, LEVEL[0], (0, 0, 488)]))
    assert (mission.shape.closed, round(mission.shape.length_m)) == (True, 720)


def test_a_line_over_a_hill_is_not_taken_for_a_flight(made):
    assert heights(made(gpx([(0, 0, 488), (300, 0, 508), (600, 0, 488)]))) == [15, 35, 15]


def table(*rows):
    return "wp,lat,lon,alt\n" + "".join(f"{row}\n" for row in rows)


ROWS = [f"WAYPOINT,{lat},{lon},20" for lat, lon in PLACES]


@pytest.mark.parametrize(
    "rows",
    [
        (*ROWS, "RTH,0,0,0"),
        ("TAKEOFF,0,0,20", *ROWS, "RTL,,,0"),
        (*ROWS, ROWS[-1].replace("WAYPOINT", "LAND").removesuffix("20") + "0"),
    ],
)
def test_rows_of_takeoff_and_return_are_listed_as_left_out(write, tmp_path, rows):
    checked = il_fly.init(write("r.csv", table(*rows)), tmp_path / "m.yaml")
    assert (round(checked.length_m), checked.height_m) == (660, (20, 20))
    assert any("Left out" in remark for remark in checked.remarks)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (kmz(template_kml=template("mapping2d")), "only the outline"),
        (waylines("WGS84", 570), "ellipsoid"),
        (waylines("realTimeFollowSurface"), "above the terrain"),
        (litchi(*["30,0,-1,0,1,0,-1"] * 4), "above the terrain.*--height"),
        (litchi(*["30,0,-1,0,2,0,-1"] * 4), "altitudemode 2"),
        (inav(("WAYPOINT", 0, 0), ("SPIRAL", 0, 0)), "item 2 is 'SPIRAL'"),
        (table(*ROWS[:2], "RTH,0,0,0", *ROWS[2:]), "point 3 is at 0, 0"),
        ("<kml><LineString><altitudeMode>msl</altitudeMode></LineString></kml>", "'msl'"),
    ],
    ids=range(8),
)
def test_what_cannot_be_flown_is_refused(made, content, message):
    with pytest.raises(il_fly.InputError, match=message):
        made(content)


@pytest.mark.parametrize(
    ("name", "length_m", "height_m", "whole_m"),
    [
        ("delivery.plan", 50, (20, 20), 900),
        ("one_leg.plan", 900, (20, 20), 900),
        ("landing_leg.plan", 660, (20, 20), 860),
        ("jumpback.waypoints", 720, (20, 20), 2100 + 60),
        ("jump_middle.waypoints", 660, (20, 20), 1325.9 + 60),
        ("arc.waypoints", 694.2, (20, 20), 694.2 + 60),
        ("payload.waypoints", 660, (20, 20), 720),
        ("zero_height.waypoints", 660, (20, 20), 720),
        ("climb.waypoints", 660, (40, 40), 720),
        ("dji_waypoints.kmz", 663.2, (60, 80), 720),
        ("dji_no_template_points.kmz", 663.2, (60, 80), 720),
        ("dji_mapping.kmz", 890, (70, 70), 980),
        ("litchi_high.csv", 660, (182.88, 182.88), 660),
        ("inav.mission", 660, (20, 20), 720),
        ("ground.gpx", 660, (20, 20), None),
        ("ground.kml", 660, (20, 20), None),
        ("return_row.csv", 660, (20, 20), None),
        ("../cases2/home_row.waypoints", 660, (20, 20), 720),
        ("../cases2/rally.plan", 950, (20, 20), 1060),
    ],
)
def test_the_shared_cases(data, tmp_path, name, length_m, height_m, whole_m):
    il_fly.init(data / "cases" / name, tmp_path / "m.yaml")
    checked = il_fly.check(tmp_path / "m.yaml")
    assert checked.length_m == pytest.approx(length_m, abs=0.1)
    assert checked.height_m == pytest.approx(height_m)
    assert checked.flown_m == (whole_m and pytest.approx(whole_m, abs=0.1))
