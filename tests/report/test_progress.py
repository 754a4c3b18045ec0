import re
import threading

import jaxstock
from jaxstock.progress import Stage, stage
from jaxstock.report import progress
from tests.markets import QUICK, market


def test_a_log_gets_one_line_for_each_stage_of_a_run(tmp_path, capsys):
    jaxstock.fit(market(), "mlp", out=tmp_path, **QUICK | {"quiet": False})
    said = capsys.readouterr().err
    assert re.findall(r"(?m)^(\w+).*\.\.\.$", said) == [
        *("Reading", "Making", "Compiling", "Refitting", "Writing")
    ]
    assert said.count(", epoch ") == 3 and "\x1b" not in said


def test_a_silence_is_ended_with_the_stage_and_its_share(monkeypatch):
    lines, spoken = [], threading.Event()
    monkeypatch.setattr(progress.Display, "_say", lambda _, t: lines.append(t) or spoken.set())
    monkeypatch.setattr(progress, "LONGEST_SILENCE", float("inf"))
    with progress.shown(), stage("Sorting", 4, minor=True) as sorting:
        sorting.done = 3
        monkeypatch.setattr(progress, "LONGEST_SILENCE", 0)
        assert spoken.wait(60)
    assert re.fullmatch(r"Sorting: 75%, \d+ s", lines[0])


def test_a_terminal_gets_bars_in_place_of_lines(monkeypatch, capsys):
    for name, value in {"FORCE_COLOR": "1", "TERM": "xterm", "TTY_INTERACTIVE": "1"}.items():
        monkeypatch.setenv(name, value)
    with progress.shown(), stage("Sorting", total=4):
        progress.display().tick()
    said = capsys.readouterr().err
    assert "Sorting " in said and "0:00:" in said and "Sorting..." not in said


def test_a_stage_that_begins_in_a_long_silence_speaks_at_once(monkeypatch, capsys):
    display = progress.Display()
    display.under_way()
    monkeypatch.setattr(progress, "LONGEST_SILENCE", 0)
    with display(Stage("Sorting", minor=True)):
        assert capsys.readouterr().err.startswith("Sorting: ")
