"""No command loses a result, or writes over what it reads."""

import shutil
import subprocess
import sys
from dataclasses import dataclass

import pytest

import jaxstock
from jaxstock import JaxstockError
from jaxstock.cli.main import main
from jaxstock.models.baselines.ridge import Ridge
from jaxstock.runs import destination
from jaxstock.runs.folder_format import RUN
from tests.markets import FEATURES, market

pytestmark = pytest.mark.usefixtures("no_charts")

PANEL = market(stocks=8, bars=120)
SETTINGS = {"quiet": True, "data.features": FEATURES}


@dataclass(frozen=True)
class Failing(Ridge):
    def fit(self, samples):
        raise RuntimeError("the power went")


def contents(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("original")
    jaxstock.fit(PANEL, "ridge", out=folder, **SETTINGS)
    (folder / "notes.txt").write_text("mine")
    return folder


@pytest.fixture
def folder(original, tmp_path):
    return shutil.copytree(original, tmp_path / "run")


def test_an_overwrite_that_fails_leaves_the_old_run_as_it_was(folder):
    before = contents(folder)
    with pytest.raises(RuntimeError, match="power"):
        jaxstock.fit(PANEL, Failing(), out=folder, overwrite=True, **SETTINGS)
    assert contents(folder) == before


def test_an_overwrite_that_ends_replaces_the_run_and_keeps_the_users_files(folder):
    names = set(contents(folder))
    jaxstock.fit(PANEL, "reversal", out=folder, overwrite=True, **SETTINGS)
    assert set(contents(folder)) == names and "reversal" in repr(jaxstock.load(folder))


def test_a_swap_that_was_cut_short_is_finished_by_the_next_reader(folder):
    jaxstock.fit(PANEL, "reversal", **SETTINGS).save(folder / destination.STAGING)
    (folder / "metrics.json").unlink()
    assert repr(jaxstock.load(folder)).startswith("reversal")
    assert not (folder / destination.STAGING).exists()


def test_a_run_can_be_saved_over_its_own_folder(folder):
    jaxstock.load(folder).save(folder, overwrite=True)
    assert "simulated" in jaxstock.load(folder).report()


def test_a_folder_in_use_is_refused_and_a_dead_process_holds_no_lock(tmp_path):
    script = (
        "import sys, pathlib; from jaxstock.runs import destination as d\n"
        "with d.writing(pathlib.Path(sys.argv[1]), d.Kind('a run', 'a', 'b', ())) as place:\n"
        "    (place / '.partial-1-weights.npz').touch(); print(flush=True); sys.stdin.read()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script, tmp_path], **pipes) as other:
        other.stdout.readline()
        with pytest.raises(JaxstockError, match="in use"):
            jaxstock.fit(PANEL, "ridge", out=tmp_path, **SETTINGS)
        other.kill()
    jaxstock.fit(PANEL, "ridge", out=tmp_path, **SETTINGS)
    assert (tmp_path / RUN.last).exists() and not list(tmp_path.glob(".*"))


def test_no_command_writes_over_its_input(tmp_path, capsys):
    prices, run, judged = tmp_path / "prices", tmp_path / "run", tmp_path / "judged"
    prices.mkdir()
    for symbol, bars in PANEL.to_frame().groupby("symbol"):
        bars.drop(columns="symbol").to_csv(prices / f"{symbol}.csv", index=False)
    (holdings := tmp_path / "held.csv").write_text(f"symbol,shares\n{PANEL.symbols[0]},5\n")
    jaxstock.fit(prices, "ridge", out=run, **SETTINGS).evaluate().save(judged)
    before = contents(tmp_path)
    for words in (
        ["predict", run, "--out", next(prices.iterdir())],
        ["predict", run, "--out", run / "predictions.parquet"],
        ["orders", run, "--holdings", holdings, "--out", holdings],
        ["update", run, "--out", run, "--overwrite"],
        [
            "evaluate",
            judged / "predictions.parquet",
            "--data.path",
            prices,
            "--out",
            judged,
            "--overwrite",
        ],
    ):
        assert main(list(map(str, words))) == 2
        assert "would replace" in capsys.readouterr().err
    assert contents(tmp_path) == before

    first = jaxstock.load(run).predict()
    for command in ("predict", "orders"):
        assert main([command, str(run), "--out", str(prices / f"{command}.csv")]) == 0
    assert jaxstock.load(run).predict().equals(first)
