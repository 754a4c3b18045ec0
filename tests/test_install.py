"""The demo runs from an installed package, outside the checkout."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
# The dependencies and the build backend are those of the running tests, so nothing is downloaded.
OFFLINE = ("--quiet", "--no-deps", "--no-index", "--no-build-isolation")


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, check=False, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def wheel(source):
    run(sys.executable, "-m", "pip", "wheel", *OFFLINE, "--wheel-dir", source.parent, source)
    return next(source.parent.glob("*.whl"))


def git_url(source):
    if not shutil.which("git"):
        pytest.skip("needs git")
    who = (
        "-c",
        "user.name=test",
        "-c",
        "user.email=test@example.com",
        "-c",
        "commit.gpgsign=false",
    )
    for words in (("init",), ("add", "."), (*who, "commit", "-m", "test")):
        run("git", *words, cwd=source)
    return f"git+{source.as_uri()}"


def installed(package, folder):
    source, site = folder / "source", folder / "site"
    for name in ("jaxstock", "configs"):
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    install = ("install", *OFFLINE, "--no-compile", "--target", site)
    run(sys.executable, "-m", "pip", *install, package(source))
    shutil.rmtree(source, ignore_errors=True)
    return site


def contents(site):
    """Each file but pip's own record, which says where the package came from."""
    files = (f for f in site.rglob("*") if f.is_file() and f.suffix != ".pyc")
    own = (f for f in files if f.name not in ("RECORD", "direct_url.json"))
    return {file.relative_to(site): file.read_bytes() for file in own}


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    return installed(wheel, tmp_path_factory.mktemp("wheel"))


def test_a_git_url_installs_the_same_files_as_the_wheel(site, tmp_path):
    assert contents(installed(git_url, tmp_path)) == contents(site)


def test_the_demo_runs_when_installed(site, tmp_path):
    elsewhere = tmp_path / "elsewhere"
    elsewhere.mkdir()
    there = {"cwd": elsewhere, "env": os.environ | {"PYTHONPATH": str(site)}}
    found = "from jaxstock.config.loading import shipped_configs as s; print(s()['demo_hermes'])"
    assert Path(run(sys.executable, "-c", found, **there).strip()).is_relative_to(site)
    demo = ("--config", "demo_hermes.py", "--train.epochs", "1", "--train.refit-epochs", "0")
    demo += ("--train.steps", "200")
    assert "simulated" in run(sys.executable, "-m", "jaxstock.run", *demo, **there)
    metrics = json.loads((elsewhere / "runs/demo_hermes/metrics.json").read_text())
    assert metrics["test"]["model"]["ic"] > 0.02
