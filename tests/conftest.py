import os
from pathlib import Path

import hypothesis
import pytest

os.environ["JAXSTOCK_OFFLINE"] = "1"
# So that any test can split a run. One that does not ask uses a single device.
os.environ["JAX_NUM_CPU_DEVICES"] = "4"
# The tests' programs are tiny, so compiling them takes far longer than running them.
os.environ["XLA_FLAGS"] = "--xla_backend_optimization_level=0"

hypothesis.settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
hypothesis.settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """Keep the tests out of the user's record of runs, and their cache unless they name one."""
    os.environ.setdefault("JAXSTOCK_CACHE", str(tmp_path_factory.mktemp("cache")))
    os.environ["XDG_STATE_HOME"] = str(tmp_path_factory.mktemp("state"))


@pytest.fixture(scope="session")
def real_data():
    """The folder of real market data."""
    if not os.environ.get("JAXSTOCK_DATA"):
        pytest.skip("needs real market data: set JAXSTOCK_DATA")
    return Path(os.environ["JAXSTOCK_DATA"])
