from dataclasses import replace

import numpy as np
import pytest

from il_fly.logs.laps.track import Track
from il_fly.model.pack import Pack, VoltageWatch, discharge_of, pack_remarks


def lipo_v(left):
    """Not the product's curve: a smooth one, with the same knee."""
    return 3.72 + 0.12 * left + 0.36 * left**3 - 0.75 * np.exp(-left / 0.025)


def flown(used_mah, holds_mah=4000, ohm=0.006, cells=4, start=1.0, curve=lipo_v):
    """At about 15 A, with ten seconds on the ground at each end."""
    flying_s = used_mah * 3.6 / 15
    t_s = np.arange(0, flying_s + 20, 0.5)
    current_a = np.where((t_s > 10) & (t_s < flying_s + 10), 15 + 2 * np.sin(t_s / 3), 0.2)
    cell_v = curve(start - current_a.cumsum() / 7.2 / holds_mah) - ohm * current_a
    cell_v += np.random.default_rng(0).normal(0, 0.003, len(t_s))
    still = np.zeros((len(t_s), 3))
    return Track(t_s, still, still, t_s, cells * cell_v, current_a)


def pack_of(*tracks):
    return Pack().after([discharge_of(track) for track in tracks])


@pytest.mark.parametrize("cells", [1, 3, 4, 6, 12])
def test_a_discharge_shows_its_cells_resistance_and_capacity(cells):
    found = discharge_of(flown(3300, cells=cells))
    assert found.cells == cells
    assert found.used_mah == pytest.approx(3300, rel=0.01)
    assert found.cell_ohm == pytest.approx(0.006, rel=0.15)
    assert found.capacity_mah == pytest.approx(4000, rel=0.1)
    assert found.lowest_cell_v == pytest.approx(lipo_v(0.175) - 17 * 0.006, abs=0.02)


def test_a_glitch_or_switching_off_is_no_low_voltage():
    track = flown(1000)
    track.voltage_v[100], track.voltage_v[-12:] = 9, np.linspace(12, 1, 12)
    assert discharge_of(track).lowest_cell_v > 3.8
    assert discharge_of(replace(track, power_only=True)) is None
    assert discharge_of(track.with_battery(slice(0))) is None


def test_a_pack_that_ran_low_sags_or_holds_too_little_is_named_and_a_sound_one_is_not():
    tracks = [flown(2800), flown(600), flown(1500, start=0.6)]
    tracks += [flown(3960), flown(1500, ohm=0.018), flown(2100, holds_mah=2500)]
    *sound, low, sagging, small = pack_remarks([discharge_of(each) for each in tracks], 4000)
    assert sound == [(), (), ()]
    for (remark,), words in (
        (low, "too low"),
        (sagging, "sags"),
        (small, "4,000 mAh of its label"),
    ):
        assert words in remark


def test_a_flight_ends_at_the_reserve_or_where_the_weakest_pack_runs_empty():
    sound = [flown(3000)] * 3
    assert pack_of(*sound).usable_mah(230, 4000, 25) == 3000
    weak = pack_of(flown(2470, holds_mah=2500), *sound)
    assert weak.usable_mah(230, 4000, 25) == pytest.approx(2430, rel=0.03)
    assert weak.usable_mah(230, 4000, 25, start_percent=50) == 1000
    assert weak.usable_mah(230, 4000, 25, empty_cell_v=3.7) < 1800


def test_short_flights_on_several_packs_limit_nothing():
    starts = (1.0, 0.8, 0.6, 0.45, 0.9)
    pack = pack_of(*(flown(700, start=start, ohm=0.02) for start in starts))
    assert pack.usable_mah(230, 4000, 25) == 3000


def test_the_laps_of_one_flight_make_one_discharge():
    track = flown(2400, holds_mah=2500)
    pack = pack_of(*(track.between(first, first + 70) for first in range(12, 560, 70)))
    assert len(pack.discharges) == 1
    assert pack.usable_mah(230, 4000, 10) == pytest.approx(2450, rel=0.1)


@pytest.mark.parametrize("seen_mah", [100, 3300])
def test_the_charge_for_an_energy_allows_for_the_falling_voltage(seen_mah):
    track = flown(3000)
    used_mah = pack_of(flown(seen_mah)).used_mah(track.power_w, 0 * track.t_s + 0.5, 4000)
    assert used_mah[-1] == pytest.approx(3000, rel=0.015)


def test_a_supply_whose_voltage_never_falls_is_not_taken_for_a_battery():
    pack = pack_of(flown(1000, ohm=0, curve=lambda left: 0 * left + 4))
    assert pack.used_mah(np.array([160.0]), np.array([900.0]), 4000) == pytest.approx(2500, 0.01)


def warned_at_s(track, back_s, pack=None):
    watch = VoltageWatch(pack)
    for t_s, voltage_v, current_a in zip(track.t_s, track.voltage_v, track.current_a, strict=True):
        watch.add(t_s, voltage_v, current_a)
        if watch.at_risk(back_s, 230 * back_s):
            return t_s
    return None


def test_the_watch_warns_of_the_knee_in_time_and_leaves_a_sound_flight_alone():
    track = flown(3990)
    empty_s = track.t_s[np.argmax(track.voltage_v < 4 * 3.3)]
    assert 45 < empty_s - warned_at_s(track, 45) < 120
    assert warned_at_s(flown(3200), 45) is None


def test_a_long_way_back_is_judged_by_what_earlier_packs_held():
    track = flown(2490, holds_mah=2500)
    empty_s = track.t_s[np.argmax(track.voltage_v < 4 * 3.3)]
    assert empty_s - warned_at_s(track, 180, pack_of(track)) == pytest.approx(185, abs=20)


def test_the_watch_follows_a_straight_fall_and_ignores_lost_readings():
    track = flown(2000, holds_mah=2000, curve=lambda left: 3.2 + left)
    empty_s = track.t_s[np.argmax(track.voltage_v < 4 * 3.3)]
    track.voltage_v[50:60], track.current_a[70] = 0, np.nan
    assert 40 < empty_s - warned_at_s(track, 40) < 75
