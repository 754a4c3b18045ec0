"""A whole run of a config, beside the same command at an earlier commit of this repository.

    python -m benchmarks.release [--commit 05e0782] [--config nyse_hermes.py]

Each side runs once, in a process of its own, with an empty cache and every core. The data set must
be in the folder that JAXSTOCK_DATA names. It needs git, and Linux or macOS.
"""

import argparse
import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

from benchmarks.pyqlib import peak_memory

ROOT = Path(__file__).resolve().parent.parent


def timed(code: Path, config: str, out: Path) -> float:
    """Run the config with the package in `code`, say how it went, and give its seconds."""
    command = [sys.executable, "-m", "jaxstock", "run", "--config", config, "--out", str(out)]
    with tempfile.TemporaryDirectory() as cache, tempfile.TemporaryFile("w+") as log:
        environment = os.environ | {"JAXSTOCK_CACHE": cache, "PYTHONPATH": str(code)}
        start = time.perf_counter()
        process = subprocess.Popen(command, cwd=code, env=environment, stdout=log, stderr=log)
        memory = peak_memory(process)
        seconds = time.perf_counter() - start
        if process.returncode:
            log.seek(0)
            sys.exit(f"{log.read()[-3000:]}\nThe run with the code in {code} failed.")
    ic = json.loads((out / "metrics.json").read_text("utf-8"))["test"]["model"]["ic"]
    print(f"{out.name}: {seconds:.0f} s, {memory / 1e9:.1f} GB, test IC {ic:.4f}", flush=True)
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--commit", default="05e0782", help="by default, version 0.1.0")
    parser.add_argument("--config", default="nyse_hermes.py", help="one that ranks")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="keep both run folders here")
    arguments = parser.parse_args()
    archive = subprocess.check_output(["git", "archive", arguments.commit], cwd=ROOT)
    with tempfile.TemporaryDirectory() as scratch:
        earlier, runs = Path(scratch, "code"), (arguments.keep or Path(scratch)).absolute()
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(earlier, filter="data")
        ours = timed(ROOT, arguments.config, runs / "today")
        theirs = timed(earlier, arguments.config, runs / "earlier")
    print(f"Today's run takes {ours / theirs:.0%} of the time.")


if __name__ == "__main__":
    main()
