"""Under --json, a failure prints an object too."""

import json
import pickle
import sys

import pytest

import il_fly
from il_fly.cli.main import main

WINDY = il_fly.VehicleError("Too windy.", kind="wind")


@pytest.mark.parametrize(
    ("words", "raised", "kind", "code"),
    [
        ("inspect absent.csv --json", None, "input", 2),
        ("inspect --json", None, "usage", 2),
        ("run m.yaml --json --laps many", None, "usage", 2),
        ("fly --json", None, "usage", 2),
        ("inspect a --json", WINDY, "wind", 3),
        ("inspect a --json", KeyboardInterrupt(), "interrupted", 130),
        ("inspect a --json", ZeroDivisionError("oops"), "internal", 1),
        ("inspect -- --json", None, None, 2),
    ],
)
def test_a_failure_has_a_kind(monkeypatch, capsys, words, raised, kind, code):
    def fail(*_, **__):
        raise raised

    monkeypatch.setattr(sys, "argv", ["il-fly", *words.split()])
    if raised is not None:
        monkeypatch.setattr("il_fly.commands.inspect.inspect", fail)
    with pytest.raises((SystemExit, ZeroDivisionError)) as caught:
        main()
    assert getattr(caught.value, "code", 1) == code
    printed = capsys.readouterr().out
    if kind is None:
        assert printed == ""
    else:
        answer = json.loads(printed)
        assert (answer["error"]["kind"], answer["exit_code"]) == (kind, code)
        assert answer["error"]["message"]


def test_a_kind_crosses_to_another_process():
    assert pickle.loads(pickle.dumps(WINDY)).kind == "wind"
