import jax
import pytest

import jaxstock
from jaxstock import JaxstockError
from jaxstock.training import memory
from tests.markets import QUICK, market

pytestmark = pytest.mark.usefixtures("no_charts")


def test_a_model_too_large_for_the_machine_is_refused_before_it_is_allocated():
    with pytest.raises(JaxstockError, match=r"needs [\d,.]+ GiB.*--train.stocks"):
        jaxstock.fit(market(), "mlp", **QUICK, **{"model.hidden": (1_000_000, 1_000_000)})


def test_running_out_of_memory_leaves_checkpoints_to_resume_from(tmp_path, monkeypatch):
    first = jaxstock.fit(market(), "mlp", out=tmp_path, **QUICK | {"train.epochs": 1})
    with monkeypatch.context() as patch:
        patch.setattr(memory, "device_memory", lambda: 1000)
        with pytest.raises(JaxstockError, match="does not fit in memory"):
            jaxstock.fit(market(), "mlp", out=tmp_path, resume=True, **QUICK)
    resumed = jaxstock.fit(market(), "mlp", out=tmp_path, resume=True, devices=4, **QUICK)
    assert len(resumed.history) == 3 and resumed.history.head(1).equals(first.history)


@pytest.mark.parametrize(
    ("text", "raised"),
    [
        ("RESOURCE_EXHAUSTED: Out of memory", JaxstockError),
        ("INTERNAL", jax.errors.JaxRuntimeError),
    ],
)
def test_only_a_failed_allocation_is_called_a_lack_of_memory(text, raised):
    with pytest.raises(raised), memory.out_of_memory_explained():
        raise jax.errors.JaxRuntimeError(text)
