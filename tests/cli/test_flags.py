"""No value of any flag of any command ends in a traceback.

The flags are read from the commands' own parsers. Each gets a seeded draw of odd values; with
JAXSTOCK_EVERY_VALUE=1 it gets them all, which takes many minutes. No chart is drawn and no network
is compiled: a run ends once its network has been traced.
"""

import argparse
import os
import random
import shutil
import traceback
from pathlib import Path

import pandas as pd
import pytest

import jaxstock
from jaxstock.cli.main import COMMANDS, main
from jaxstock.data.futures.simulate import simulate_futures
from jaxstock.errors import JaxstockError
from jaxstock.models.registry import MODELS

pytestmark = pytest.mark.usefixtures("no_charts")

SOURCE = Path(jaxstock.__file__).parent
NUMBERS = ("0", "-1", "1", "0.5", "1e-300", "1e29", "1e400", "nan", "inf", "9" * 20)
TEXTS = ("", " ", ".", "word", "a=b", "close=99", "%", "*", "[", "é\udcff", "x" * 300)
TIMES = ("9999-01-01", "0001-01-01", "2018-06-01T00:00+09:00", "NaT", "99999999d", "0min", "25:00")
EVERY_VALUE = bool(os.environ.get("JAXSTOCK_EVERY_VALUE"))
# With a large number these would really do that much work.
WORK = ("--trials", "--devices", "--model.")

RIDGE = "--model ridge --data.path prices.parquet"
# A line that works, for each command that needs more than a run folder.
LINES = {
    "run": RIDGE,
    "audit": "--model reversal --data.path prices.parquet",
    "tune": f"{RIDGE} --trials 1 --search data.window=2,3",
    "inspect": "prices.parquet",
    "evaluate": "run/predictions.parquet --data.path prices.parquet",
    "update": "run --out updated",
    "orders": "run --cash 1000000",
    "compare": "run run",
    "list": "",
}
# Flags that the command's own line would ignore.
SETTINGS = {
    ("run", "--forecast."): "--model autoregression --data.path minutes.parquet",
    ("run", "--train."): "--model mlp --data.path prices.parquet",
    ("run", "--data.band"): "--model logistic --data.path prices.parquet",
    ("evaluate", "--backtest."): "run --backtest.strategy optimised --backtest.costs estimated",
}
KEPT = {"prices.parquet", "minutes.parquet", "run"}


class Traced(BaseException):
    """The line was accepted, and a network is about to be compiled."""


def line_of(command, flag=""):
    special = (
        line for (c, start), line in SETTINGS.items() if c == command and flag.startswith(start)
    )
    return [command, *next(special, LINES.get(command, "run")).split()]


def flags_of(line):
    """The flags of the parser that this line reaches, with how many values each may take."""

    class Found(Exception):
        pass

    def found(parser, *_):
        actions = (a for a in parser._actions if a.option_strings and a.dest != "help")
        raise Found({action.option_strings[-1]: action.nargs for action in actions})

    with pytest.MonkeyPatch.context() as patch, pytest.raises(Found) as caught:
        patch.setattr(argparse.ArgumentParser, "parse_args", found)
        main(line)
    return caught.value.args[0]


def faults_of(line, flag, count):
    """Try three values, or fewer if one is accepted, which costs a whole run."""
    values = [[v] for v in (*NUMBERS, *TEXTS, *TIMES)]
    values += [["100000"]] * (not flag.startswith(WORK))
    if count == "+":
        values += [group for (v,) in values for group in ([v, v], ["1", v, "1"])]
    random.Random(line[0] + flag).shuffle(values)
    for given in [[]] if count == 0 else values if EVERY_VALUE else values[:3]:
        accepted = True
        try:
            accepted = main([*line, flag, *given]) != 2
        except Traced:
            pass
        except Exception as error:
            frames = traceback.extract_tb(error.__traceback__)
            last = [frame for frame in frames if Path(frame.filename).is_relative_to(SOURCE)][-1]
            place = f"{Path(last.filename).relative_to(SOURCE)}:{last.lineno}"
            yield f"{' '.join(line[:3])} {flag} {given!a:.60}: {error!r:.150} at {place}"
        for path in Path().iterdir():
            if path.name not in KEPT:
                shutil.rmtree(path) if path.is_dir() else path.unlink()
        if accepted and not EVERY_VALUE:
            return


def write_prices(panel, path):
    wide = {name: pd.DataFrame(panel[name], panel.dates, panel.symbols) for name in panel.fields}
    long = pd.DataFrame({name: frame.stack() for name, frame in wide.items()}).dropna()
    long.rename_axis(["date", "symbol"]).reset_index().to_parquet(path)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("flags")
    write_prices(jaxstock.simulate(stocks=10, bars=130, industries=2), folder / "prices.parquet")
    write_prices(simulate_futures(pairs=1, days=10), folder / "minutes.parquet")
    jaxstock.fit(folder / "prices.parquet", "ridge", out=folder / "run", quiet=True)
    return folder


@pytest.fixture(autouse=True)
def confined(files, monkeypatch):
    def alone(hosts):
        raise JaxstockError("The tests join no other host.")

    def traced(*_):
        raise Traced

    step = "stepper.compile_to_fit" if EVERY_VALUE else "loop.make_stepper"
    monkeypatch.setattr(f"jaxstock.training.{step}", traced)
    monkeypatch.setattr("jaxstock.training.hosts._connect", alone)
    monkeypatch.chdir(files)


@pytest.mark.parametrize("command", COMMANDS)
def test_no_value_of_a_commands_flag_gives_a_traceback(command):
    assert main(line_of(command)) == 0
    flags = flags_of(line_of(command))
    if command in ("audit", "tune"):
        # These fit many times for one line, and `run` tries the flags that they share with it.
        shared = sorted(flags.keys() & flags_of(line_of("run")).keys() - {"--out"})
        left_out = random.Random(0).sample(shared, len(shared) * 5 // 6) * (not EVERY_VALUE)
        flags = {flag: count for flag, count in flags.items() if flag not in left_out}
    faults = [f for flag, n in flags.items() for f in faults_of(line_of(command, flag), flag, n)]
    assert not faults, "\n".join(faults)


@pytest.mark.parametrize("model", MODELS)
def test_no_value_of_a_models_option_gives_a_traceback(model):
    prices = "minutes" if MODELS[model].tasks[0] == "forecast" else "prices"
    line = ["run", "--model", model, "--data.path", f"{prices}.parquet"]
    flags = {flag: n for flag, n in flags_of(line).items() if flag.startswith("--model.")}
    faults = [fault for flag, n in flags.items() for fault in faults_of(line, flag, n)]
    assert not faults, "\n".join(faults)


@pytest.mark.parametrize(
    "flags", ["--split.test 9999-01-01", "--split.shares 1 nan 1", f"--data.horizon {'9' * 20}"]
)
def test_a_value_that_cannot_be_meant_is_refused_by_its_flag(flags, capsys):
    assert main([*line_of("run"), *flags.split()]) == 2
    assert flags.split()[0] in capsys.readouterr().err
