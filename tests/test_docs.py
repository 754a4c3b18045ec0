"""The manual: its examples run, its generated parts are current, and its links lead somewhere.

Examples run on a small simulated market, with tiny networks and no charts. A command that needs a
download or another machine is only parsed, and its settings resolved. On the pages of the models
and their tasks, a command ends where its network would be compiled: the contract test trains each.
"""

import dataclasses
import re
import shlex
import shutil
from pathlib import Path

import pytest

import jaxstock
from docs import make
from docs.make.headline import figure
from jaxstock.cli import flags
from jaxstock.cli.main import main
from jaxstock.config.fields import override
from jaxstock.data.datasets import DATASETS
from jaxstock.models.registry import registered_name
from jaxstock.pipeline import settings
from tests import example_files
from tests.example_files import PRICES
from tests.markets import FEATURES, NETWORKS, small_settings

ROOT = Path(__file__).parent.parent
PAGES = {
    path.relative_to(ROOT).as_posix(): path.read_text("utf-8")
    for path in sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")])
}
DOWNLOADED = {name for name, data in DATASETS.items() if data.sources}
SHORT = {"train.epochs": 1, "train.steps": 2, "train.refit_epochs": 0}

pytestmark = pytest.mark.usefixtures("no_charts")


def blocks(page, *languages):
    found = re.findall(r"^```(\w*)\n(.*?)^```", PAGES[page], re.DOTALL | re.MULTILINE)
    return [code for language, code in found if language in languages]


def commands(page):
    lines = "".join(blocks(page, "", "sh")).replace("\\\n", " ").splitlines()
    found = (re.search(r"(?:^|^srun .*? |')jaxstock (\w+ .*?)'?$", line) for line in lines)
    return [shlex.split(match[1], comments=True) for match in found if match]


def make_quick(patch):
    usual = settings._data_set_defaults

    def defaults(config):
        features = {"data.features": FEATURES[:2]} if config.task == "rank" else {}
        return {**usual(config), **SHORT, **features}

    patch.setattr(settings, "_data_set_defaults", defaults)
    small = dataclasses.replace(DATASETS["demo"], parse=lambda: PRICES)
    for name in ("demo", *DOWNLOADED):
        patch.setitem(DATASETS, name, small)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """The files that the examples name, and the runs that the tutorial leaves."""
    folder = tmp_path_factory.mktemp("examples")
    example_files.write(folder)
    (folder / "my_model.py").write_text(blocks("docs/own-model.md", "python")[0])
    with pytest.MonkeyPatch.context() as patch:
        make_quick(patch)
        jaxstock.fit(folder / "prices", "ridge", trade=True, out=folder / "runs/mine", quiet=True)
    shutil.copytree(folder / "runs/mine", folder / "runs/ridge")
    return folder


@pytest.fixture
def working_folder(files, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(files, tmp_path / "work"))
    make_quick(monkeypatch)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")])
def test_the_python_examples_run(page, working_folder):
    run = jaxstock.load("runs/mine")
    shutil.rmtree("runs")
    scores = run.predictions[["date", "symbol", "score"]]
    variables = {"jaxstock": jaxstock, "prices": PRICES, "run": run, "scores": scores}
    for code in blocks(page, "python"):
        exec(code, variables)
    assert "get_config" not in variables or isinstance(variables["get_config"](), jaxstock.Config)


class Understood(Exception):
    """The command's flags are right, and the rest of its work is not done here."""


def stop(*arguments, **options):
    raise Understood


@pytest.mark.parametrize("page", [page for page in PAGES if commands(page)])
def test_the_shell_examples_run(page, working_folder, monkeypatch, capsys):
    parse = flags.parse_config

    def parse_and_shrink(parser, argv, base=None):
        arguments, config = parse(parser, argv, base)
        if settings.resolve(config).data.name in DOWNLOADED or "--hosts." in " ".join(argv):
            stop()
        name = registered_name(config.model)
        return arguments, override(config, small_settings(name) | SHORT if name in NETWORKS else {})

    monkeypatch.setattr(flags, "parse_config", parse_and_shrink)
    if page.startswith(("docs/models/", "docs/direction", "docs/forecast")):
        monkeypatch.setattr("jaxstock.pipeline.fitters.NetworkFitter.fit", stop)
    never_written = set()
    for words in commands(page):
        out = flags.peek(words, "--out")
        if out and "--resume" not in words:
            shutil.rmtree(out, ignore_errors=True)
        with monkeypatch.context() as patch:
            if never_written & set(words):
                patch.setattr("jaxstock.api.run.load", stop)
            try:
                status = main(words + ["--trials", "1"] * (words[0] == "tune"))
            except SystemExit as helped:
                status = helped.code
            except Understood:
                never_written.add(out)
                continue
        assert status == 0, f"jaxstock {shlex.join(words)}\n{capsys.readouterr().err}"
        assert not out or Path(out).exists()


def test_the_generated_pages_are_current_and_complete():
    pages = make.pages()
    assert not [name for name in pages if pages[name] != PAGES[name]], "Run python -m docs.make"
    unexplained = re.findall(
        r"^\| (`.*`) \| +(?:The default .*)?\|$", "".join(pages.values()), re.M
    )
    assert not unexplained, "Describe these in their docstrings."


def test_what_the_readme_says_in_words_is_borne_out_by_the_results_page():
    readme, results = (" ".join(PAGES[name].split()) for name in ("README.md", "docs/results.md"))

    def numbers(row, column):
        return [
            float(n) for n in re.findall(r"-?[\d.]+", figure(PAGES["docs/results.md"], row, column))
        ]

    assert "Our scores rank better than Qlib's" in readme and "they earn no more" in readme
    for row in ("`csi300_hermes.py`", "`csi300_ensemble.py`"):
        gain, error = numbers(row, "IC less Qlib's")
        (ours,), (theirs,) = (numbers(r, "information ratio") for r in (row, "Qlib's LightGBM"))
        assert gain > 2 * error and ours <= theirs
    for said, shown in {
        "standard error of about 0.5": "standard error of about 0.5",
        "On the S&P 500 no model shows skill": "S&P 500 **No model's IC is clearly above zero here",
        "too thin to trade": "too thin to trade",
    }.items():
        assert said in readme and shown in results


def test_the_readme_fits_two_screens_with_its_commands_and_limits_on_the_first():
    lines = PAGES["README.md"].splitlines()
    first = "\n".join(lines[:60])
    assert len(lines) <= 100 and "## Limits" in first
    assert re.search(r"^python -m venv .*pytest", first, re.MULTILINE)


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
