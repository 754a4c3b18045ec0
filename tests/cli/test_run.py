import shutil
import subprocess
import sys

import pytest

from jaxstock.cli.main import COMMANDS, main
from jaxstock.config.loading import load_config, shipped_configs
from jaxstock.models.registry import MODELS
from jaxstock.pipeline.settings import resolve
from tests.markets import market


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    folder = tmp_path_factory.mktemp("files")
    frame = market().to_frame()
    frame.to_csv(folder / "prices.csv", index=False)
    frame[["date", "symbol", "volume"]].to_csv(folder / "volumes.csv", index=False)
    frame[frame["symbol"] < "SIM02"].to_csv(folder / "two.csv", index=False)
    frame[frame["date"] < "2018-01-10"].to_csv(folder / "short.csv", index=False)
    (folder / "broken.py").write_text("def get_config():\n    return 1 / 0\n")
    return folder


@pytest.fixture
def files(originals, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return shutil.copytree(originals, tmp_path, dirs_exist_ok=True)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("rnu", "Did you mean 'run'?"),
        ("run", "No prices were given"),
        ("run --config nyse_hermse.py", "Did you mean 'nyse_hermes'?"),
        ("run --config broken.py", "broken.py, line 2: ZeroDivisionError"),
        ("run --model hermez", "Did you mean 'hermes'?"),
        ("run --train.epoch 3", "Did you mean '--train.epochs'?"),
        ("run --model.hiden 3", "Did you mean '--model.hidden'?"),
        ("run --train.epochs many", "--train.epochs takes a whole number"),
        ("run --train.epochs 0", "--train.epochs must be above 0"),
        ("run --data.name nyes", "Did you mean 'nyse'?"),
        ("run --data.name demo --train.loss bce", "Unknown loss for the rank task"),
        ("run --data.name demo --task forecast", "hermes cannot do --task forecast"),
        ("run --data.path absent.csv", "absent.csv"),
        ("run --data.path volumes.csv", "close"),
        ("run --data.path two.csv", "needs at least 3"),
        ("run --data.path short.csv", "needs at least 18"),
        ("run --data.path prices.csv --split.test 2031-01-01", "after the last bar"),
        ("run --data.path prices.csv --split.valid soon", "'soon' is not a date"),
        ("run --data.path prices.csv --split.valid 2018-09-01 --split.test 2018-08-01", "order"),
        ("run --data.path prices.csv --data.features return1", "Did you mean 'return_1'?"),
        ("run --data.path prices.csv --data.window 2", "at least the longest stride"),
        ("run --data.path prices.csv --resume", "no run to resume"),
        ("predict nowhere", "not a run folder"),
    ],
)
def test_a_mistake_ends_in_one_message_and_leaves_no_folder(files, capsys, words, message):
    assert main(words.split()) == 2
    error = capsys.readouterr().err
    assert error.startswith("Error: ") and message in error
    assert not (files / "runs").exists()


def test_a_run_says_what_it_picked_and_never_reuses_a_default_folder(files, capsys):
    for _ in range(2):
        assert main(["run", "--model", "reversal", "--data.path", "prices.csv"]) == 0
    assert sorted(path.name for path in (files / "runs").iterdir()) == ["reversal", "reversal-2"]
    text = " ".join(capsys.readouterr().out.split())
    for said in ("validation from 2018-", "Features (40)", "clustered from training", "ridge"):
        assert said in text


def test_a_missing_extra_gives_the_install_command(files, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "lightgbm", None)
    assert main(["run", "--model", "lightgbm", "--data.path", "prices.csv"]) == 2
    assert "pip install lightgbm" in capsys.readouterr().err


@pytest.mark.parametrize("name", shipped_configs())
def test_every_shipped_config_is_complete_and_named_after_its_parts(name):
    from jaxstock.pipeline.settings import model_title

    config = resolve(load_config(name))
    title = "portfolio" if config.backtest.strategy == "optimised" else model_title(config.model)
    assert name.startswith(f"{config.data.name}_{title}")


def test_list_names_every_model_and_config(capsys):
    assert main(["list"]) == 0
    names = {line.split()[0] for line in capsys.readouterr().out.splitlines() if line}
    assert names >= {*MODELS, *shipped_configs(), "nyse", "futures"}


def test_no_help_waits_for_jax():
    script = f"""
import contextlib, sys
from jaxstock.cli.main import main
for command in {list(COMMANDS)}:
    with contextlib.suppress(SystemExit):
        main([command, "--help"])
assert "jax" not in sys.modules
"""
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert done.stdout.count("usage:") == len(COMMANDS)
