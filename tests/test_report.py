import shutil

import pytest
import yaml
from matplotlib.image import imread

import il_fly

NAME = "</script><script>alert(1)</script> [red]$x^$ {{7*7}}"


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
def plotted(folder):
    mission = yaml.safe_load((folder / "mission.yaml").read_text())
    (folder / "mission.yaml").write_text(yaml.dump(mission | {"name": NAME}))
    (folder / "lap_002.yaml").write_text("outcome: interrupted\npower_source: simulated\n")
    (folder / "<b>x.csv").write_text("junk")
    il_fly.learn(folder)
    return il_fly.plot(folder)


def test_the_page_in_a_browser(browser, plotted):
    page, troubles = browser.new_page(), []
    page.on("pageerror", lambda error: troubles.append(error))
    page.on("dialog", lambda dialog: troubles.append(dialog))
    page.on(
        "request",
        lambda request: request.url.startswith(("file:", "data:")) or troubles.append(request),
    )
    page.goto(plotted.page.as_uri())
    assert page.inner_text("h1") == NAME
    for phrase in (
        "less energy than the first",
        "simulated",
        "Wh/km",
        "for each battery",
        "<b>x.csv",
        "aborted",
    ):
        assert phrase in page.inner_text("body")
    for key in (
        "map",
        "energy",
        "speed",
        "power",
        "cost",
        "error",
        "spread",
        "volts",
        "amps",
        "timing",
    ):
        assert page.locator(f"#{key} svg path").count() > 2
    assert "NaN" not in page.inner_html("main")
    assert "lap not used" in page.inner_text("#amps .legend")

    page.uncheck("nav input[value='5']")
    assert page.locator("[data-lap='5']").count() == 0
    assert page.locator("#speed [data-lap='4']").count() == 2
    page.select_option("select", "Speed, m/s")
    assert "Speed, m/s on lap 4" in page.inner_text("#map .legend")
    page.locator("#energy svg").scroll_into_view_if_needed()
    page.wait_for_timeout(200)
    page.locator("#energy circle").first.hover(force=True)
    assert "Lap number: 1\nEnergy, kJ (simulated): 2" in page.inner_text("#tip")

    page.set_viewport_size({"width": 360, "height": 700})
    page.wait_for_timeout(200)
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert not troubles


def test_one_lap_gives_a_picture_and_a_small_page(folder):
    for path in folder.glob("lap_00[2-5].*"):
        path.unlink()
    plotted = il_fly.plot(folder)
    assert "One lap so far" in plotted.headline
    assert imread(plotted.picture).shape[:2] == (900, 1400)
    assert plotted.page.stat().st_size < 1e6


def test_check_draws_the_plan(missions, command, tmp_path):
    assert "Wrote delivery.png" in command("check", missions / "delivery.yaml", "--plot").stdout
    assert imread(tmp_path / "delivery.png").std() > 0.05
