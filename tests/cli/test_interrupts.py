"""Each case is a command that is sent Ctrl-C at a moment when Python would lose it."""

import subprocess
import sys

import pytest

PROGRAM = """
import gc, signal, sys, time
from jaxstock.cli import main

def press(*_):
    gc.callbacks.clear()
    signal.raise_signal(signal.SIGINT)

def command(*_):
    {moment}
    time.sleep({seconds})
    return 0

signal.signal(signal.SIGINT, signal.default_int_handler)
main._dispatch = command
sys.exit(main.main(["list"]))
"""
LIBRARIES = {
    "swallowing": "try:\n    press()\nexcept BaseException:\n    pass",
    "wrapping": "try:\n    press()\nexcept BaseException:\n    raise ImportError",
    "endless": "press()\npress()\nwhile True:\n    pass",
}


@pytest.mark.parametrize(
    ("moment", "seconds"),
    [
        ("import swallowing", 100),
        ("import swallowing", 0),
        ("import wrapping", 100),
        ("import endless", 0),
        ("gc.callbacks.append(press); gc.collect()", 100),
    ],
)
def test_ctrl_c_ends_the_command(tmp_path, moment, seconds):
    for name, text in LIBRARIES.items():
        (tmp_path / f"{name}.py").write_text(f"from __main__ import press\n{text}\n")
    (tmp_path / "program.py").write_text(PROGRAM.format(moment=moment, seconds=seconds))
    command = [sys.executable, tmp_path / "program.py"]
    ended = subprocess.run(command, capture_output=True, text=True, timeout=30)
    assert (ended.returncode, ended.stderr) == (130, "Interrupted.\n")
