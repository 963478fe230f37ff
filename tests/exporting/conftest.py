from dataclasses import make_dataclass

import pytest

import il_fly
from testbed import exports


@pytest.fixture(scope="package")
def aircraft(tmp_path_factory):
    return exports.learned_aircraft(tmp_path_factory.mktemp("flown"))


@pytest.fixture(autouse=True)
def _no_description(monkeypatch):
    """`init` plans a line only to describe the mission, which no test here reads."""
    nothing = make_dataclass("Described", ["remarks"])(())
    monkeypatch.setattr("il_fly.commands.init.describe", lambda *_: nothing)


@pytest.fixture
def export(tmp_path, aircraft):
    """Exports a plan of these items, after `edit` has changed its mission, or set these keys."""

    def export_items(made_for, items, speed_mps=5.0, edit=None, radius_m=5, **keywords):
        plan = exports.write_plan(tmp_path / "in.plan", made_for, items, speed_mps)
        mission = exports.write_mission(plan, radius_m, edit)
        done = il_fly.export(
            output=tmp_path / "out.plan", mission=mission, aircraft=aircraft, **keywords
        )
        return done, exports.flown(done.file)

    return export_items
