import dataclasses

import numpy as np
import pytest

from jaxstock import DataConfig
from jaxstock.data.inputs import feature_cache, preparation
from tests.markets import FEATURES, altered_after, market

DATA = DataConfig(features=FEATURES, scaling="train", window=2)


@pytest.fixture
def made(tmp_path, monkeypatch):
    """Grows by one whenever features are computed."""
    monkeypatch.setenv("JAXSTOCK_CACHE", str(tmp_path))
    monkeypatch.setattr(feature_cache, "_LEAST_CELLS", 0)
    calls, compute = [], preparation.stream
    monkeypatch.setattr(preparation, "stream", lambda *given: calls.append(1) or compute(*given))
    return calls


def fit(panel=None, data=DATA, bars=100):
    return preparation.fit_inputs(panel or market(), data, slice(bars), cache=True)


def test_a_second_fit_is_read_back_and_a_damaged_one_is_made_again(made, tmp_path):
    first, second = fit(), fit()
    assert len(made) == 1 and first[0] == second[0]
    (path,) = (tmp_path / "features").iterdir()
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.unlink()  # The second fit has it mapped.
    path.write_bytes(content)
    for _, inputs in (second, fit()):
        np.testing.assert_array_equal(inputs.features, first[1].features)
    assert len(made) == 2


def test_other_prices_groups_or_settings_and_a_users_function_are_made_anew(made):
    own = dataclasses.replace(DATA, features=(lambda panel: panel["close"],))
    regrouped = dataclasses.replace(market(), groups=dict.fromkeys(market().symbols, ("all",)))
    cases = [{}, {"panel": altered_after(market(), 250)}, {"panel": regrouped}, {"bars": 101}]
    cases += [{"data": dataclasses.replace(DATA, scaling="none")}, {"data": own}, {"data": own}]
    for case in cases:
        fit(**case)
    assert len(made) == len(cases)


def test_the_cache_stays_within_its_size(made, tmp_path, monkeypatch):
    monkeypatch.setenv("JAXSTOCK_CACHE_GB", "0.0003")
    for bars in range(100, 105):
        fit(bars=bars)
    assert 0 < sum(path.stat().st_size for path in (tmp_path / "features").iterdir()) <= 300_000
