"""The examples in the docs. Python runs, with short training; commands get as far as their work."""

import dataclasses
import importlib
import re
import shlex
from pathlib import Path

import pytest

import jaxstock
from jaxstock.cli.main import main
from jaxstock.data.datasets import DATASETS
from jaxstock.pipeline import settings
from tests.markets import FEATURES, market

ROOT = Path(__file__).parent.parent
PAGES = {
    path.relative_to(ROOT).as_posix(): path.read_text("utf-8")
    for path in sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")])
}
# Where each command's work begins.
WORK = (
    *(f"api.{name}:{name}" for name in ("fit", "audit", "evaluate", "compare")),
    "api.tuning.search:tune",
    "api.run:load",
    "data.readers:explain_source",
)


def blocks(page, *languages):
    found = re.findall(r"^```(\w*)\n(.*?)^```", PAGES[page], re.DOTALL | re.MULTILINE)
    return [code for language, code in found if language in languages]


def commands(page):
    lines = "".join(blocks(page, "", "sh")).replace("\\\n", " ").splitlines()
    found = (re.search(r"(?:^|srun |')jaxstock (\w+ .*?)'?$", line) for line in lines)
    return [shlex.split(match[1], comments=True) for match in found if match]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A working folder with the files that the examples name, and small stand-ins for data sets."""
    monkeypatch.chdir(tmp_path)
    prices = market(stocks=24, bars=200)
    prices = jaxstock.read_prices(prices.to_frame().replace({"SIM00": "AAPL", "SIM01": "XOM"}))
    Path("prices").mkdir()
    for symbol, bars in prices.to_frame().groupby("symbol"):
        bars.drop(columns="symbol").to_csv(f"prices/{symbol}.csv", index=False)
    Path("runs/search").mkdir(parents=True)
    for name in ("my_model.py", "runs/search/best_config.py"):
        Path(name).write_text(blocks("docs/own-model.md", "python")[0])
    small = dataclasses.replace(DATASETS["demo"], parse=lambda: prices)
    for name in ("nyse", "nasdaq"):
        monkeypatch.setitem(DATASETS, name, small)
    return prices


@pytest.mark.xdist_group("docs")
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")])
def test_the_python_examples_run(page, folder, monkeypatch):
    usual = settings._data_set_defaults
    short = {"train.epochs": 1, "train.refit_epochs": 0, "data.features": FEATURES[:2]}
    monkeypatch.setattr(settings, "_data_set_defaults", lambda config: {**usual(config), **short})
    run = jaxstock.fit(folder, "ridge", quiet=True)
    scores = run.predictions[["date", "symbol", "score"]]
    variables = {"jaxstock": jaxstock, "prices": folder, "run": run, "scores": scores}
    for code in blocks(page, "python"):
        exec(code, variables)
    assert "get_config" not in variables or isinstance(variables["get_config"](), jaxstock.Config)


class Reached(Exception):
    pass


@pytest.mark.parametrize("page", [page for page in PAGES if commands(page)])
def test_the_commands_are_understood(page, folder, monkeypatch):
    def stop(*arguments, config=None, **options):
        raise Reached(config and settings.resolve(config))

    for module, name in (place.split(":") for place in WORK):
        monkeypatch.setattr(importlib.import_module(f"jaxstock.{module}"), name, stop)
    for words in commands(page):
        with pytest.raises(SystemExit if "--help" in words else Reached):
            main(words)


def test_links_lead_to_a_file_and_a_heading():
    def anchors(path):
        titles = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
        return {"", *(re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles)}

    links = [
        ((ROOT / page).parent / (file or Path(page).name), anchor)
        for page, text in PAGES.items()
        for file, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", text)
    ]
    broken = [(to, at) for to, at in links if not to.exists() or (at and at not in anchors(to))]
    assert links and not broken
