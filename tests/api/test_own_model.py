import re
from pathlib import Path

import flax.linen as nn
import numpy as np
import pytest

import jaxstock
from jaxstock.cli.main import main
from tests.markets import QUICK, market


def test_the_example_in_the_docs_trains_reports_and_predicts(tmp_path, monkeypatch):
    page = (Path(__file__).parents[2] / "docs/own-model.md").read_text("utf-8")
    code, command = re.findall(r"```\w+\n(.*?)```", page, re.DOTALL)[:2]
    assert len(code.splitlines()) < 30
    monkeypatch.chdir(tmp_path)
    Path("my_model.py").write_text(code)
    assert main([*command.split()[1:], "--train.epochs", "2", "--train.refit-epochs", "1"]) == 0

    run = jaxstock.load("runs/my_model")
    assert run.metrics["test"]["model"]["ic"] > 3 * run.metrics["test"]["model"]["ic_se"]
    assert "PeerNet" in run.report()
    stored = run.predictions[run.predictions["date"] == run.predictions["date"].max()]
    found = run.predict(date=stored["date"].max()).sort_values("symbol")
    np.testing.assert_allclose(found["score"], stored["score"], atol=1e-6)

    Path("my_model.py").unlink()
    assert jaxstock.load("runs/my_model").metrics.keys() == {"valid", "test"}
    assert main(["predict", "runs/my_model"]) == 2


class Column(nn.Module):
    @nn.compact
    def __call__(self, window, mask, groups):
        return nn.Dense(1)(window[:, -1])


class OneArgument(nn.Module):
    def __call__(self, window):
        return window


class Normalised(nn.Module):
    @nn.compact
    def __call__(self, window, mask, groups):
        return nn.BatchNorm(use_running_average=False)(window)[:, -1, 0]


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (Column(), r"returned shape \(23, 1\). It must return \(stocks,\), here \(23,\)"),
        (OneArgument(), r"OneArgument\(window, mask, groups\) failed"),
        (Normalised(), "batch_stats"),
        (object(), "a Flax linen module"),
    ],
)
def test_a_model_that_breaks_the_contract_is_refused_before_anything_is_written(
    model, message, tmp_path
):
    with pytest.raises(jaxstock.JaxstockError, match=message):
        jaxstock.fit(market(), model, out=tmp_path, **QUICK)
    assert not list(tmp_path.iterdir())
