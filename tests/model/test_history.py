import numpy as np
import pytest

from il_fly.model.history import LogRecord, changes


def records(power, held_mah=None, mass_kg=None, seed=0, scatter=0.03):
    """With the scatter of real flights."""
    random, count = np.random.default_rng(seed), len(power)
    power = power * np.exp(random.normal(0, scatter, count))
    held_mah = (4000 if held_mah is None else held_mah) * np.exp(random.normal(0, 0.05, count))
    masses_kg = [None] * count if mass_kg is None else mass_kg
    return [LogRecord("", "", 1, 1, *row) for row in zip(power, masses_kg, held_mah, strict=True)]


@pytest.mark.parametrize("seed", range(10))
def test_a_damaged_propeller_is_named_within_twenty_laps_and_dated(seed):
    (found,) = changes(records(np.repeat([1, 1.08], [300, 20]), seed=seed))
    assert (found.kind, found.index, found.percent) == (
        "power",
        pytest.approx(300, abs=5),
        pytest.approx(8, abs=2.5),
    )
    assert "propellers" in found.sentence


@pytest.mark.parametrize("scatter", [0.005, 0.03, 0.06])
def test_a_year_with_no_change_raises_no_alarm_even_with_odd_flights(scatter):
    power = np.ones(7000)
    power[::97] = 1.25
    assert changes(records(power, scatter=scatter)) == []


def test_slow_wear_of_the_aircraft_and_of_the_pack_is_named_too():
    found = changes(records(np.linspace(1, 1.15, 2000), np.linspace(4000, 2500, 2000)))
    assert {change.kind for change in found} == {"power", "pack"}
    assert len(found) < 8


def test_a_repair_ends_the_warning_and_a_stated_load_raises_none():
    assert changes(records(np.repeat([1, 1.1, 1], 100))) == []
    assert changes(records(np.repeat([1, 1.07], 100), mass_kg=np.repeat([2, 2.5], 100))) == []
    assert changes([]) == changes(records(np.ones(3))) == []
