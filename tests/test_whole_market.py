"""The benchmark of a whole market runs, on a tiny one."""

import sys

import pytest

from benchmarks import whole_market


@pytest.mark.skipif(sys.platform == "win32", reason="it measures processes with os.wait4")
def test_a_step_is_shown_beside_its_targets(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["whole_market", "read", "--stocks", "3", "--bars", "50"])
    whole_market.main()
    said = capsys.readouterr().out
    assert said.startswith("3 simulated stocks") and said.count(" target ") == 3
