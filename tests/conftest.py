import functools
import gc
import importlib.metadata
import math
import os
from pathlib import Path

import hypothesis
import pytest

os.environ["JAXSTOCK_OFFLINE"] = "1"
# So that any test can split a run. One that does not ask uses a single device.
os.environ["JAX_NUM_CPU_DEVICES"] = "4"
# The tests' programs are tiny, so compiling them takes far longer than running them.
os.environ["XLA_FLAGS"] = "--xla_backend_optimization_level=0"
# XLA's older code generator compiles them eight times as fast. XLA aborts on a flag that it does
# not know, so only a release that is known to have this one gets it.
if importlib.metadata.version("jaxlib").startswith("0.10."):
    os.environ["XLA_FLAGS"] += (
        " --xla_cpu_use_fusion_emitters=false --xla_cpu_parallel_codegen_split_count=1"
        " --xla_llvm_disable_expensive_passes=true"
    )
# Noting each operation's Python stack in the compiled program serves only a profiler.
os.environ["JAX_TRACEBACK_IN_LOCATIONS_LIMIT"] = "0"
# Each worker has a core. Further threads would only spin on the other's.
for library in ("OMP", "OPENBLAS", "MKL"):
    os.environ.setdefault(f"{library}_NUM_THREADS", "1")
# The workers and their children keep the memory that they free, instead of faulting it in again.
os.environ.setdefault(
    "GLIBC_TUNABLES",
    f"glibc.malloc.trim_threshold={2**28}:glibc.malloc.mmap_threshold={2**25}",
)
# Tracing makes many small objects, and each full collection walks every module that is loaded.
gc.set_threshold(50_000, 20, 20)

hypothesis.settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
hypothesis.settings.load_profile("seeded")

# Folders whose files each take a few seconds. They run last, so that the workers end together.
QUICK_FOLDERS = {Path(__file__).with_name(n) for n in ("data", "evaluation", "portfolio", "report")}


def in_a_large_frame(function):
    """CPython keeps frames in 16 KiB blocks, and maps one anew whenever a call crosses into it.

    JAX's deep tracing does so thousands of times. A huge frame gets a block with room for all.
    """
    return function()


in_a_large_frame.__code__ = in_a_large_frame.__code__.replace(co_stacksize=2**17)


def pytest_configure(config):
    config.option.loadscopereorder = False


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A file's tests stay with one worker, unless they name a group of their own.

    So its fixtures are made once, and no result depends on how the tests were dealt out.
    """
    for item in items:
        item.runtest = functools.partial(in_a_large_frame, item.runtest)
        if not item.get_closest_marker("xdist_group"):
            item.add_marker(pytest.mark.xdist_group(f"{item.path.parent.name}.{item.path.stem}"))
    items.sort(key=lambda item: not QUICK_FOLDERS.isdisjoint(item.path.parents))


def pytest_sessionfinish():
    # pytest ends with five full collections, over all that the tests have cached.
    gc.freeze()


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """Keep the tests out of the user's record of runs, and their cache unless they name one.

    The workers share one cache, so that no program is compiled twice.
    """
    own = tmp_path_factory.getbasetemp()
    shared = own.parent if "PYTEST_XDIST_WORKER" in os.environ else own
    (shared / "cache").mkdir(exist_ok=True)
    os.environ.setdefault("JAXSTOCK_CACHE", str(shared / "cache"))
    os.environ["XDG_STATE_HOME"] = str(tmp_path_factory.mktemp("state"))


@pytest.fixture(autouse=True)
def no_lines_by_the_clock(monkeypatch):
    """A slow machine prints what a fast one does."""
    monkeypatch.setattr("jaxstock.report.progress.LONGEST_SILENCE", math.inf)


@pytest.fixture(scope="module")
def no_charts():
    """For a file whose reports hold only charts that other files draw. They take a second each."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("jaxstock.report.page._image", lambda chart: {"svg": "", "wide": False})
        yield


@pytest.fixture(scope="session")
def real_data():
    """The folder of real market data."""
    if not os.environ.get("JAXSTOCK_DATA"):
        pytest.skip("needs real market data: set JAXSTOCK_DATA")
    return Path(os.environ["JAXSTOCK_DATA"])
