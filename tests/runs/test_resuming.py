import shutil
from pathlib import Path

import pytest

import jaxstock
from jaxstock import JaxstockError
from jaxstock.config.fields import fill, override
from jaxstock.runs import resuming

STORED = Path(__file__).parent / "format_1" / "resumable"


@pytest.fixture
def run(tmp_path):
    return jaxstock.load(shutil.copytree(STORED, tmp_path / "run"))


@pytest.mark.parametrize("change", [{"data.entry": "next_close"}, {"data.most_traded": 4}])
def test_a_field_that_an_older_config_lacks_may_not_change(run, change):
    with pytest.raises(
        JaxstockError, match=f"Cannot resume.*({next(iter(change))}|data has changed)"
    ):
        jaxstock.fit(run.recent, config=run.config, out=run.folder, resume=True, **change)
    now = fill(run.config, {"data.entry": "close"})
    assert not resuming.differences(run.folder, now)
    assert resuming.differences(run.folder, override(now, change))


def test_fewer_epochs_than_were_trained_are_refused(run):
    (run.folder / "checkpoints/fold_0/seed_0/4").mkdir()
    config = fill(run.config, {"data.entry": "close"})
    (reason,) = resuming.differences(run.folder, override(config, {"train.epochs": 2}))
    assert "4 epochs trained" in reason
    assert not resuming.differences(run.folder, override(config, {"train.epochs": 5}))
