import pytest

import il_fly
from il_fly.files import yamlfile


@pytest.mark.parametrize("entry", ["  - {n}\n", "  key{n}: 0\n"], ids=["list", "mapping"])
def test_parsing_stops_at_the_first_entry_too_many(write, entry):
    text = "a:\n" + "".join(entry.format(n=n) for n in range(5))
    assert len(yamlfile.read_yaml(write("a.yaml", text), most_entries=5)["a"]) == 5
    with pytest.raises(il_fly.InputError, match=r"line 6: too many entries\. The limit is 4"):
        yamlfile.read_yaml(write("a.yaml", text + "not: [yaml"), most_entries=4)


def test_too_many_values_are_refused_unparsed(write):
    with pytest.raises(il_fly.InputError, match="limit is 3,000,000 values"):
        yamlfile.read_yaml(write("a.yaml", "a: ]" + "0," * yamlfile.MAX_VALUES))
