"""Whatever is done to a file, a reader gives a result or a clear error."""

import json
import math
from dataclasses import asdict
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import il_fly
from il_fly.logs.note import read_note
from il_fly.logs.profiles import read_profile
from il_fly.mission.file import load_mission
from testbed.folders import write_ulog
from tests.files.samples import LOG, ROUTES, dataflash, tlog

STORED = Path(__file__).parents[1] / "release" / "609cd5e" / "short"
JUNK = [
    b"",
    b"null",
    b"-",
    b"1e999",
    b"NaN",
    b"[]",
    b"{}",
    b'"',
    b"\0",
    b"\n",
    b",",
    b"9" * 30,
    b"\xff\xff\xff\xff",
    b"*a",
    b": ",
]
EDITS = st.lists(
    st.tuples(
        st.floats(0, 1),
        st.sampled_from([0, 1, 4, 30, 10**6]),
        st.sampled_from(JUNK) | st.binary(max_size=4),
    ),
    min_size=1,
    max_size=3,
)


def survives(path, content, read):
    content = content.encode() if isinstance(content, str) else content

    @given(EDITS)
    def damage(edits):
        damaged = content
        for place, removed, added in edits:
            at = int(place * len(damaged))
            damaged = damaged[:at] + added + damaged[at + removed :]
        path.write_bytes(damaged)
        try:
            outcome = read(path)
        except il_fly.InputError as error:
            outcome = len(str(error)) < 1500 and str(path.parent) in str(error)
        assert outcome

    damage()


@pytest.mark.parametrize("name", ROUTES)
def test_routes(tmp_path, name):
    survives(
        tmp_path / name,
        ROUTES[name],
        lambda path: math.isfinite(
            il_fly.init(path, tmp_path / "m.yaml", overwrite=True).first_lap_s
        ),
    )


@pytest.mark.parametrize("name", ["a.csv", "a.bin", "a.tlog", "a.ulg"])
def test_logs(tmp_path, name):
    write_ulog(tmp_path / "whole.ulg", 3)
    content = {
        "a.csv": LOG,
        "a.bin": dataflash(),
        "a.tlog": tlog(),
        "a.ulg": (tmp_path / "whole.ulg").read_bytes(),
    }
    survives(
        tmp_path / name,
        content[name],
        lambda path: json.dumps(asdict(il_fly.inspect(path)), allow_nan=False),
    )


@pytest.mark.parametrize("name", ["mission.yaml", "profile_002.yaml", "lap_001.yaml"])
def test_our_own_files(tmp_path, name):
    line = load_mission(STORED / "mission.yaml").line
    read = {
        "mission": load_mission,
        "profile": lambda path: read_profile(path, line),
        "lap": read_note,
    }
    survives(tmp_path / name, (STORED / name).read_bytes(), read[name[:-5].split("_")[0]])
