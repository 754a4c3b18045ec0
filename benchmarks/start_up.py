"""Whole processes: from the start of a config's second run to its first step, and `--help`."""

import subprocess
import sys
import tempfile

from benchmarks.harness import Comparison, main
from jaxstock import JaxstockError, load_dataset

UNTIL_FIRST_STEP = """
import os, sys
from jaxstock.cli.main import main
from jaxstock.training import loop

make = loop.make_stepper
loop.make_stepper = lambda *given: make(*given)._replace(epoch=lambda states: os._exit(0))
main(sys.argv[1:])
sys.exit(1)
"""


def python(*words):
    return lambda: subprocess.run([sys.executable, *words], check=True, capture_output=True)


def comparisons(small):
    forms = {"jaxstock --help": python("-m", "jaxstock", "--help"), "Python": python("-c", "")}
    yield Comparison("help", forms, rounds=2 if small else 9)
    with tempfile.TemporaryDirectory() as out:
        forms = {"importing the libraries": python("-c", "import flax.linen, optax, pandas")}
        for market in ("demo",) if small else filter(_at_hand, ("demo", "nasdaq", "nyse")):
            flags = ("--config", f"{market}_hermes", "--out", out, "--overwrite")
            forms[f"{market}_hermes"] = python("-c", UNTIL_FIRST_STEP, "run", *flags)
        # The harness's warm-up is each config's first run.
        yield Comparison("a second run, up to its first step", forms, rounds=2 if small else 3)


def _at_hand(name):
    try:
        return bool(load_dataset(name).symbols)
    except JaxstockError:
        return False


if __name__ == "__main__":
    main(comparisons)
