import io
import json
import re
import shutil
from dataclasses import replace

import numpy as np
import pytest
import yaml
from matplotlib.image import imread
from typer.testing import CliRunner

import il_fly
from il_fly.cli.main import app
from il_fly.commands.fitting import mission_if_any
from il_fly.commands.plot import findings, with_flight
from il_fly.guidance.limits import Limits
from il_fly.guidance.profile import Profile
from il_fly.learning.fitting import fit_folder
from il_fly.logs.folder import Folder
from il_fly.mission.file import load_mission
from il_fly.model.aircraft import Performance
from il_fly.model.history import LogRecord
from il_fly.planning.autopilots import rules_for
from il_fly.planning.whole import WholeFlight
from il_fly.report import words
from il_fly.report.aircraft_charts import ageing_charts
from il_fly.report.compose import compose
from il_fly.report.flight_charts import flight_map
from il_fly.report.lap_charts import Drawn
from il_fly.report.maps import PLANNED
from il_fly.report.page import page_html
from il_fly.report.pictures import flight_png
from il_fly.sim.airframes import AIRFRAMES
from il_fly.waypoints.formats.qgc import plan_text
from il_fly.waypoints.plan import Fence
from testbed.flying import World
from testbed.folders import mission_of, write_folder
from testbed.plants import line_through, loaded
from tests.waypoints.field import HOMEWARD, at, plan, point

NAME = "</script><script>alert(1)</script> [red]$x^$ `a` {{7*7}}"
QUAD = AIRFRAMES["quad"]


def report_on(path, flight=True):
    folder = Folder(path)
    found = findings(fit_folder(folder, mission_if_any(folder)))
    return compose(with_flight(found) if flight else found)


def printed(*arguments):
    """What the command prints, with no process to start."""
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout


def charts_of(report):
    """Each chart's series by their labels, and the chart itself under None."""
    charts = [chart for section in report.sections for chart in section.charts]
    return {chart.key: {None: chart} | {s.label: s for s in chart.series} for chart in charts}


def change_mission(folder, **sections):
    mission = yaml.safe_load((folder / "mission.yaml").read_text())
    (folder / "mission.yaml").write_text(yaml.dump(mission | sections))


def flown_on_days(path, days):
    """A lap at one speed for each of speed, wind, load and whether attitude is logged."""
    line, limits = line_through([(0, 0), (150, 0), (150, 50), (0, 50)], 4, closed=True), Limits()
    world, tracks = World(QUAD, seed=5, drift=0, step_s=0.2), []
    for speed_mps, world.wind_mps, load, world.attitude in days:
        world.airframe = loaded(QUAD, load)
        tracks.append(world.fly(Profile.steady(line, speed_mps, limits), limits))
    return write_folder(path, mission_of(line), tracks)


@pytest.fixture(scope="module")
def browser():
    path = (
        shutil.which("chromium")
        or shutil.which("chromium-browser")
        or shutil.which("google-chrome")
    )
    if path is None:
        pytest.skip("no Chromium is on the PATH")
    from playwright.sync_api import sync_playwright

    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=quiet)


@pytest.fixture
def page(browser):
    """A page that may raise no error, open no dialog and fetch nothing."""
    page, troubles = browser.new_page(), []
    page.on("pageerror", lambda error: troubles.append(error))
    page.on("console", lambda message: troubles.append(message.text))
    page.on("dialog", lambda dialog: troubles.append(dialog))
    page.on(
        "request",
        lambda request: request.url.startswith(("file:", "data:")) or troubles.append(request),
    )
    yield page
    assert "NaN" not in page.inner_html("main")
    for width in (40, 360):
        page.set_viewport_size({"width": width, "height": 700})
        page.wait_for_function("width => drawnWidth === width", arg=width)
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert not troubles


def test_the_page_in_a_browser(page, folder):
    change_mission(folder, name=NAME, keep_out=[{"circle": [70, 25], "radius_m": 9, "name": "<i>"}])
    (folder / "lap_002.yaml").write_text("outcome: interrupted\npower_source: simulated\n")
    (folder / "<b>`x`.csv").write_text("junk")
    (folder / "timings.yaml").write_text("2: 0.25\n")
    page.goto(il_fly.plot(folder).page.as_uri())
    assert page.inner_text("h1") == NAME
    assert page.locator("dt").all_inner_texts() == [
        "What did I save?",
        "How sure is that?",
        "How many laps fit on a battery?",
        "What should I do next?",
    ]
    for phrase in ("less energy than the first", "simulated", "<b>`x`.csv is not used", "aborted"):
        assert phrase in page.inner_text("header")
    assert "Wh/km" in page.inner_text("main")
    keys = "map energy wind speed charge time power cost drag covered check pack error spread "
    keys += "volts amps timing"
    for key in keys.split():
        assert page.locator(f"#{key} svg path").count() > 2
    assert page.locator("#map .zone title").text_content() == "zone 1 (<i>)"
    assert "lap not used" in page.inner_text("#amps .legend")

    page.uncheck("nav input[value='5']")
    assert page.locator("[data-lap='5'], nav input[value='5']:checked").count() == 0
    assert page.locator("#speed [data-lap='4']").count() == 2
    page.select_option("select", "Speed, m/s")
    assert "Speed, m/s on lap 4" in page.inner_text("#map .legend")
    page.click("text=First and last")
    assert page.locator("#speed g:not([data-lap=''])").count() == 4
    bar = page.locator("#energy rect").first
    bar.scroll_into_view_if_needed()
    page.wait_for_timeout(200)
    bar.hover(force=True, position={"x": 20, "y": 2})
    assert "Lap number: 1\nEnergy, kJ (simulated): 2" in page.inner_text("#tip")


def test_a_folder_with_no_mission_shows_the_aircraft(page, folder):
    (folder / "mission.yaml").unlink()
    (folder / "notes.csv").write_text("a,b\n1,2\n")
    plotted = json.loads(printed("plot", folder, "--json"))
    assert plotted["power_source"] == "simulated" and "not measured" in plotted["headline"]
    assert [sentence.split(":")[0] for sentence in plotted["left_out"]] == ["notes.csv is not used"]
    assert imread(plotted["picture"]).std() > 0.05
    assert not (folder / "aircraft.yaml").exists()
    page.goto(f"file://{plotted['page']}")
    assert page.locator("#map").count() == 0
    for phrase in ("readings", "90 % band", "most range", "longest endurance", "the logs cover"):
        assert phrase in page.inner_text("#power .legend")


def test_the_answers_are_learns_own(folder):
    change_mission(folder, tube={"radius_m": 8})
    learned, report = il_fly.learn(folder), report_on(folder)
    saved, sure, battery, _ = report.opening.answers
    outlook = learned.outlook
    assert report.opening.headline == words.headline(outlook, 5)
    assert saved.figure == f"{outlook.saving_vs_first_percent:.0f} %"
    low, high = map(float, sure.figure.removesuffix(" %").split(" to "))
    assert outlook.saving_vs_first_percent - 5 < low < outlook.saving_vs_first_percent < high
    checked = il_fly.check(folder / "mission.yaml", aircraft=folder)
    laps = int(battery.figure.split()[0])
    assert laps == checked.laps_per_battery == int(outlook.laps_per_battery)
    charts = charts_of(report)
    charge, trade = charts["charge"], charts["time"]
    assert charge["predicted"].y[[0, -1]] == pytest.approx([100, checked.landing_percent], abs=0.1)
    assert charge["predicted"].x[-1] == pytest.approx(checked.flight_duration_s, rel=0.01)
    assert charge["reserve"].y == pytest.approx(25, abs=0.1)
    today = trade[f"today: {checked.predicted_duration_s:.0f} s"]
    assert today.y == pytest.approx(trade["least energy"].y.min(), rel=0.005)
    flights = charts["check"]["a flight"]
    errors = 100 * np.abs(flights.y / flights.x - 1)
    assert errors.mean() == pytest.approx(learned.self_check.mean_error_percent, abs=0.06)
    assert report.advice == list(learned.advice) and "path.line" in report.advice[0]


def test_a_lap_that_does_not_fit_is_not_advised(folder):
    change_mission(folder, battery={"capacity_mah": 300})
    report = report_on(folder)
    *_, battery, step = report.opening.answers
    assert charts_of(report)["charge"]["predicted"].y[-1] < 25
    assert (battery.figure, step.figure) == ("Not even one", "Shorten the route")


def test_a_flight_that_check_refuses_is_not_advised(folder):
    change_mission(folder, keep_out=[{"circle": [70, 0], "radius_m": 9}])
    report = report_on(folder)
    assert report.opening.answers[-1].figure == "Mend the mission"
    assert "zone 1" in report.warnings[-1] and "energy" in charts_of(report)


def test_the_curve_is_the_airframes_and_stops_with_its_data(folder):
    charts = charts_of(report_on(folder, flight=False))
    fitted = charts["power"]["fit, with its 90 % band"]
    true_w = QUAD.power_w((fitted.x, 0.0, 0.0), (0.0, 0.0, 0.0))
    assert fitted.y == pytest.approx(true_w, rel=0.06)
    assert np.all(fitted.low < fitted.y) and np.all(fitted.y < fitted.high)
    assert fitted.x[-1] == charts["power"][None].spans[0].end
    assert fitted.x[-1] < charts["power"]["readings"].x.max() + 0.5
    drag = charts["drag"]["fit, with its 90 % band"]
    true_deg = np.degrees(np.arctan(-QUAD.air_force_mps2((drag.x, 0.0, 0.0))[0] / 9.81))
    assert drag.y == pytest.approx(true_deg, abs=2)


def test_no_best_speed_is_invented(tmp_path):
    folder = flown_on_days(tmp_path, [(4, (0, 0), 1, False), (6, (0, 0), 1, False)])
    (folder / "mission.yaml").unlink()
    report = report_on(folder)
    assert "still falling" in report.opening.headline
    assert report.opening.answers[0].figure.endswith("or more")
    assert "drag" not in charts_of(report)


@pytest.mark.parametrize(
    ("wind_mps", "load", "what"), [((6, 2), 1, "wind"), ((0, 0), 1.25, "load")]
)
def test_an_easier_day_does_not_look_like_learning(tmp_path, wind_mps, load, what):
    hard, easy = (wind_mps, load, True), ((0, 0), 1, True)
    days = [(10, *hard), (6, *hard), (8, *easy[:2], False), (10, *easy)]
    folder = flown_on_days(tmp_path, days)
    outlook, report = il_fly.learn(folder).outlook, report_on(folder, flight=False)
    assert outlook.changed == (what,) and outlook.saving_vs_first_percent > 10
    assert abs(outlook.like_for_like_saving_percent) < 3
    assert "about as much as the first" in report.opening.headline
    assert report.opening.answers[0].figure == "No clear saving"
    charts = charts_of(report)
    alike_kj, flown_kj = (charts["energy"][label].y for label in ("like for like", "as flown"))
    assert alike_kj[0] == pytest.approx(alike_kj[-1], rel=0.03) and flown_kj[0] > 1.1 * flown_kj[-1]
    felt, rough = charts["wind"]["from the aircraft's tilt"], charts["wind"]["rough: from power"]
    assert felt.x.tolist() == [1, 2, 4] and rough.x.tolist() == [3]
    to_rad = np.radians(felt.bearing_deg[0])
    assert felt.y[0] * np.array([np.cos(to_rad), np.sin(to_rad)]) == pytest.approx(
        wind_mps, abs=0.7
    )

    gained = replace(outlook, like_for_like_saving_percent=25.0)
    assert "used 25 % less energy than the first, compared" in words.headline(gained, 4)


def test_the_map_shows_a_free_line(folder):
    path = yaml.safe_load((folder / "mission.yaml").read_text())["path"]
    change_mission(folder, tube={"radius_m": 8}, path=path | {"line": "free"})
    report = report_on(folder, flight=False)
    stored = yaml.safe_load(il_fly.learn(folder).profile.read_text())
    line = report.glance[0].newest(PLANNED)
    assert next(iter(report.glance[0].scales)) == PLANNED
    assert line.east_m == pytest.approx(stored["east_m"], abs=0.01) and line.east_m.min() < -1


def test_logs_of_another_route_still_show_the_aircraft(folder):
    change_mission(folder, path={"points": [[900, 0], [1200, 0]], "height_m": 20})
    report = report_on(folder)
    assert len(report.left_out) == 5 and "another route" in report.left_out[0]
    assert "teaches the aircraft" in report.left_out[0]
    assert "power" in charts_of(report) and "energy" not in charts_of(report)


def test_laps_with_no_current_show_their_tracks_and_claim_nothing(tmp_path, campaign):
    track = campaign.laps[0].flown
    tracks = [replace(track, current_a=0 * track.current_a)]
    folder = write_folder(tmp_path, mission_of(campaign.profiles[0].line), tracks)
    report = report_on(folder)
    assert report.opening.headline == "No lap can be learned from yet."
    assert {"energy", "power"}.isdisjoint(charts_of(report)) and "speed" in charts_of(report)
    assert "current" in page_html(report, b"")
    (folder / "mission.yaml").unlink()
    with pytest.raises(il_fly.InputError, match="no log can be learned from"):
        il_fly.plot(folder)


def test_power_that_is_mostly_noise_claims_nothing(tmp_path, campaign):
    random, tracks = np.random.default_rng(0), [lap.flown for lap in campaign.laps[:2]]
    for n, track in enumerate(tracks):
        wrong = random.uniform(0.2, 1.8, len(track.current_a)).repeat(10)[: len(track.current_a)]
        tracks[n] = replace(track, current_a=wrong * track.current_a)
    report = report_on(write_folder(tmp_path, mission_of(campaign.profiles[0].line), tracks))
    assert "nothing is claimed" in report.opening.headline
    assert list(charts_of(report)["energy"]) == [None, "lap flown"]


def test_of_many_laps_a_few_get_curves(campaign):
    lap = campaign.laps[0]
    numbers = list(Drawn.among(lap.line, dict.fromkeys(range(1, 101), lap)).laps)
    assert len(numbers) == 10 and numbers[0] == 1 and numbers[-3:] == [98, 99, 100]


def test_one_lap_gives_a_picture_and_a_small_page(folder):
    for path in folder.glob("lap_00[2-5].*"):
        path.unlink()
    (folder / "report.html").write_text("my own")
    plotted = il_fly.plot(folder)
    assert (folder / "report.html.original").read_text() == "my own"
    assert "report.html.original" in plotted.warnings[-1]
    assert "One lap so far" in plotted.headline
    assert imread(plotted.picture).shape[:2] == (900, 1400)
    assert plotted.page.stat().st_size < 1e6


def test_check_draws_the_plan(missions, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    assert "Wrote delivery.png" in printed("check", missions / "delivery.yaml", "--plot")
    assert imread(tmp_path / "delivery.png").std() > 0.05


def test_a_flights_map_holds_its_ways_and_what_they_break(write, tmp_path):
    fences = (Fence(False, (at(1150, 30),), 20), Fence(False, (at(90_000, 0),), 20))
    items = (point(1000, 0), point(1300, 0), point(1300, 60), HOMEWARD)
    given = replace(plan(*items, autopilot="px4"), fences=fences, rally=((*at(1000, 0), 30),))
    il_fly.init(write("a.plan", plan_text(given)), tmp_path / "m.yaml")
    mission = load_mission(tmp_path / "m.yaml")
    whole = WholeFlight.of_plan(mission, mission.itinerary, rules_for(mission, None))
    view = flight_map(whole, None, np.zeros((1, 2)))
    ends_m = {way.label: (way.y[[0, -1]].tolist(), way.x[-1]) for way in view.ways}
    for label, north_m, east_m in (
        ("home", [0, 0], 0),
        ("way out", [0, 1000], 0),
        ("return", [1300, 1000], 0),
        ("rally point", [1000, 1000], 0),
        ("breaks a limit", [1150, 1150], 30),
    ):
        assert ends_m.pop(label) == (pytest.approx(north_m, abs=3), pytest.approx(east_m, abs=3))
    assert not ends_m and len(view.areas) == 1 and view.size_m < 1500
    assert imread(io.BytesIO(flight_png(whole))).std() > 0.05


def test_a_change_is_marked_among_dates():
    records = [
        LogRecord(f"{n}.csv", "", 1e4, None, 1 + 0.1 * (n >= 40) + 1e-3 * (n % 3), None, 5000)
        for n in range(60)
    ]
    dates = {f"{n}.csv": f"2026-{1 + n // 20:02}-{1 + n % 20:02}T08:00:00Z" for n in range(60)}
    power, pack = ageing_charts(records, dates, "measured")
    flights, change = power.series
    assert (
        flights.y[[0, 42]] == pytest.approx([100, 110]) and "2026-01-01 08:00" in flights.notes[0]
    )
    assert (change.label, change.x[0]) == ("10 % more from here", 41)
    assert all(dates[f"{x - 1}.csv"].startswith(day) for x, day in power.ticks) and power.ticks
    assert [series.y.mean() for series in pack.series] == [5000]


def test_folders_of_one_route_are_compared(page, folder, campaign):
    mission, tracks = mission_of(campaign.profiles[0].line), [campaign.laps[0].flown]
    other = write_folder(folder.parent / "_<b>$slow$", mission, tracks)
    plotted = json.loads(printed("plot", folder, other, "--json"))
    assert re.match(r"On its last lap, logs used \d+ % less than _<b>\$slow\$", plotted["headline"])
    assert imread(plotted["picture"]).std() > 0.05 and not (folder / "summary.png").exists()
    page.goto(f"file://{plotted['page']}")
    assert page.locator("#energy .legend li").all_inner_texts() == ["logs", other.name]
    assert page.locator("#energy circle[r]:not([visibility])").count() == 5 + 1

    with pytest.raises(il_fly.InputError, match="different ones"):
        il_fly.plot([folder, folder])
    change_mission(folder, path={"points": [[900, 0], [1200, 0]]})
    with pytest.raises(il_fly.InputError, match="no usable lap"):
        il_fly.plot(other, folder)


def test_logs_that_only_hover_are_given_no_range():
    hovering = Performance(1, 0.02, (0.0, 1.5), 240.0, None, None, 44.0, 2700.0, False)
    said = " ".join(words.aircraft_sentences(hovering, "measured"))
    assert "A hover takes 240 W" in said
    assert "need logs of forward flight" in said
    assert "Wh/km" not in said
