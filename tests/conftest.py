import gc
import importlib.metadata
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
    os.environ["XLA_FLAGS"] += " --xla_cpu_use_fusion_emitters=false"
# Each worker has a core. Further threads would only spin on the other's.
for library in ("OMP", "OPENBLAS", "MKL"):
    os.environ.setdefault(f"{library}_NUM_THREADS", "1")
# Tracing makes many small objects, and each full collection walks every module that is loaded.
gc.set_threshold(50_000, 20, 20)

hypothesis.settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
hypothesis.settings.load_profile("seeded")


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


@pytest.fixture(scope="session")
def real_data():
    """The folder of real market data."""
    if not os.environ.get("JAXSTOCK_DATA"):
        pytest.skip("needs real market data: set JAXSTOCK_DATA")
    return Path(os.environ["JAXSTOCK_DATA"])
