import json

import jsonschema
import pytest
import yaml

import il_fly
from il_fly.flight.link.address import parse_connection
from il_fly.mission.file import load_mission
from il_fly.mission.model import Mission

PATH = "path: {points: [[0, 0], [30, 40]]}\n"
CLEAN = (
    "name: Höhe\npath:\n  points: [[0, 0], [120, 0], [120, 60, 20]]\n  closed: true\ntube:\n  "
    "radius_m: 2.5\n"
)
BOMB = "a: &a [1,1,1,1,1,1,1,1,1,1]\n" + "".join(
    f"{b}: &{b} [{f'*{a},' * 10}]\n" for a, b in zip("abcdefg", "bcdefgh", strict=True)
)


def test_check_prints_its_object(command, write):
    answer = json.loads(command("check", write("m.yaml", CLEAN), "--json").stdout)
    assert (answer["points"], answer["closed"]) == (3, True)
    assert answer["length_m"] == pytest.approx(
        120 + (60**2 + 25) ** 0.5 + (120**2 + 60**2 + 25) ** 0.5
    )


def test_an_error_is_a_few_lines_and_exit_2(command, write):
    done = command("check", write("m.yaml", PATH + "speed: {max_msp: 9}"), "--json")
    assert (done.returncode, json.loads(done.stdout)["error"]["kind"]) == (2, "input")
    assert "m.yaml: speed.max_msp is not a key. Did you mean max_mps?" in done.stderr


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("name: x", "path is missing"),
        ("path: {points: [[0, 0]]}", "has 1 point"),
        ("path: {points: [[5, 5], [5, 5]]}", "0.0 m long"),
        ("path: {points: [[0, 0], [1]]}", r"entry 2, is \[1\]"),
        ("path: {points: [[0, 0], [9, x]]}", "entry 2, is x. Give a number"),
        ("path: {points: [[0, 0], [9, .nan]]}", "Give a number"),
        ("path: {points: [[0, 0, -15], [9, 0, -15]]}", "up is positive"),
        ("path: {points: [[47.3977, 8.5455], [47.3987, 8.5465]]}", "look like degrees"),
        ("path: {points: [[0, 0], [100001, 0]]}", "100 km"),
        ("path: {points: [[0, 0], [9, 0]], origin: [149.1, -35.3]}", "Latitude comes first"),
        ("path: {points: [[0, 0], [9, 0]], file: a.plan}", "both points and file"),
        ("path: {file: gone.plan}", "gone.plan: no such file"),
        (PATH + "speed: {max_mps: -1}", "max_mps is -1. It must be greater"),
        (PATH + "speed: {min_mps: 9, max_mps: 5}", "in that order"),
        (PATH + "speed: {max_mps: 12 m/s}", "no unit"),
        (PATH + "max_mps: 5", "belongs under speed"),
        (PATH + "tube: {radius_m: [1, 2, 3]}", "3 values for 2 points"),
        (PATH + "tube: {radius_m: 0}", "radius_m is 0"),
        (PATH + "battery: {capacity_mah: 5.000}", "is 5.000, and no flight pack holds 5 mAh"),
        (PATH + "battery: {capacity_mah: 66.000}", "digits alone"),
        (PATH + "battery: {capacity_mah: '5,000'}", "digits alone"),
        (PATH + "battery: {capacity_mah: 1e308}", "no flight pack"),
        (PATH + "sim: {airframe: qaud}", "is qaud. Give quad, paper"),
        (PATH + "keep_out: [{circle: [1], radius_m: 3}]", r"entry 1, has \[1\]"),
        (PATH + "tube: 3", "keys below it"),
        (PATH + "guidance: {law: pid}", "'pd' or 'barrier'"),
        (PATH + "connection: wifi", "not understood"),
        (PATH + PATH, "line 2: `path` is given twice"),
        (PATH + "name: [", "not valid YAML"),
        ("path: " + "[" * 30 + "]" * 30, "nested more than"),
        (BOMB, "aliases repeat"),
    ],
    ids=lambda value: value[-30:],
)
def test_a_mistake_is_named(write, text, message):
    with pytest.raises(il_fly.InputError, match=message):
        il_fly.check(write("m.yaml", text))


@pytest.mark.parametrize(
    "saved",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("  ", "\t"),
        CLEAN.replace("2.5", "2,5"),
        CLEAN.replace("path", "Path").replace("true", "Yes").replace("radius_m", "RADIUS_M "),
        "---\n" + CLEAN + "speed:\nguidance: {law: PD}\n",
    ],
    ids=range(9),
)
def test_a_mission_as_people_save_it(write, saved):
    assert (
        load_mission(write("a.yaml", saved)).model_dump()
        == load_mission(write("b.yaml", CLEAN)).model_dump()
    )


@pytest.mark.parametrize("name", ["no", "007", "2026-01-01", "1,5"])
def test_a_name_stays_text(write, name):
    assert il_fly.check(write("m.yaml", f"{PATH}name: {name}")).name == name


def test_a_name_cannot_steer_the_terminal(command, write):
    shown = command("check", write("m.yaml", PATH + r'name: "[red]$x$ :smile: \e[2J"')).stdout
    assert shown.startswith(r"[red]$x$ :smile: \x1b[2J")


@pytest.mark.parametrize(
    ("typed", "url"),
    [
        ("udp:127.0.0.1:14550", "udpin://127.0.0.1:14550"),
        ("127.0.0.1:14550", "udpin://127.0.0.1:14550"),
        ("udp://:14540", "udpin://0.0.0.0:14540"),
        ("udpout:localhost:14580", "udpout://127.0.0.1:14580"),
        ("tcp:127.0.0.1:5760", "tcpout://127.0.0.1:5760"),
        ("/dev/ttyUSB0,57600", "serial:///dev/ttyUSB0:57600"),
        ("serial:///dev/ttyACM0:921600", "serial:///dev/ttyACM0:921600"),
        ("COM3", "serial://COM3:57600"),
    ],
)
def test_connections(typed, url):
    assert parse_connection(typed) == url


def test_the_schema_has_every_key_and_accepts_the_shipped_missions(missions):
    def keys(schema):
        parts = [schema, *schema["$defs"].values()]
        return {
            (part["title"], key, value.get("description"))
            for part in parts
            for key, value in part["properties"].items()
        }

    schema = json.loads((missions / "mission.schema.json").read_text())
    assert keys(schema) == keys(Mission.model_json_schema()), "run `make schema`"
    validator = jsonschema.Draft202012Validator(schema)
    for path in missions.glob("*.yaml"):
        validator.validate(yaml.safe_load(path.read_text()))
        assert load_mission(path).shape.length_m >= 14
