import pytest

import il_fly
from il_fly.model.conditions import Conditions, parse_wind


@pytest.mark.parametrize(
    ("text", "wind_mps"),
    [
        ("5@270", (0, 5)),
        ("10kt@0", (-5.144, 0)),
        (" 18 KM/H @ 090° ", (0, -5)),
        ("10mph@360", (-4.47, 0)),
        ("2,5@S", (2.5, 0)),
        ("2@South-West", (1.414, 1.414)),
        ("0", (0, 0)),
    ],
)
def test_a_wind_is_read_as_pilots_write_it(text, wind_mps):
    assert parse_wind(text) == pytest.approx(wind_mps, abs=0.01)


@pytest.mark.parametrize(
    "text", ["", "5", "@270", "-5@90", "5@400", "5bft@9", "nan@0", "270@5", "1 2@3"]
)
def test_a_wind_that_cannot_be_read_is_refused(text):
    with pytest.raises(il_fly.InputError, match="--wind is"):
        parse_wind(text)


@pytest.mark.parametrize("text", [2.4, "2.4", "2,4", "2400g", "2,400 g", " 2.4 KG ", "5.291 lb"])
def test_a_mass_is_read_in_any_unit(text):
    assert Conditions.parse(mass=text).mass_kg == pytest.approx(2.4, abs=0.001)


@pytest.mark.parametrize("text", [0, -1, "", "nan", "inf", True, "2 stone", "1e3", "500", "2g"])
def test_a_mass_that_no_multicopter_has_is_refused(text):
    with pytest.raises(il_fly.InputError, match="--mass is"):
        Conditions.parse(mass=text)


@pytest.mark.parametrize(
    "text", [90, "90", "90 s", "1:30", "0:01:30", "1,5min", "1min 30s", "1m30"]
)
def test_a_deadline_is_read_in_any_form(text):
    assert Conditions.parse(deadline=text).deadline_s == 90


@pytest.mark.parametrize("text", [0, -5, "", "1:75", "soon", "4 days", "1 30", "nan", "0:00"])
def test_a_deadline_that_cannot_be_read_is_refused(text):
    with pytest.raises(il_fly.InputError, match="--deadline is"):
        Conditions.parse(deadline=text)
