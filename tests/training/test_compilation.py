import warnings

import jax
import numpy as np
import pytest
from jax.experimental.compilation_cache import compilation_cache

from jaxstock.training.compilation import use_cache


@pytest.fixture
def start_anew(tmp_path, monkeypatch):
    """Leave JAX's cache as a new process finds it."""
    monkeypatch.setenv("JAXSTOCK_CACHE", str(tmp_path))
    before = jax.config.values["jax_compilation_cache_dir"]

    def start(folder=None):
        jax.config.update("jax_compilation_cache_dir", folder)
        compilation_cache.reset_cache()

    yield start
    start(before)


@pytest.mark.parametrize("kept", [0, 100])
def test_a_damaged_entry_is_written_again(start_anew, tmp_path, kept):
    def run():
        start_anew()
        use_cache()
        with warnings.catch_warnings(action="error"):
            assert jax.jit(lambda x: 3 * x + 1)(np.float32(2)) == 7
        (entry,) = tmp_path.rglob("*lambda*-cache")
        return entry, entry.stat().st_mtime_ns

    entry, written = run()
    assert run() == (entry, written)
    entry.write_bytes(entry.read_bytes()[:kept])
    assert run()[0].stat().st_size > kept


def test_several_hosts_keep_no_cache(start_anew, monkeypatch):
    start_anew()
    monkeypatch.setattr(jax.distributed, "is_initialized", lambda: True)
    use_cache()
    assert not jax.config.values["jax_compilation_cache_dir"]
