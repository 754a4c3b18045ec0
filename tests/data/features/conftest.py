import dataclasses

import numpy as np
import pytest

from tests.markets import market


@pytest.fixture(scope="session")
def exchange():
    """A simulated market with every field, a split, halts, ties and bars without a range."""
    panel = market(stocks=8, bars=330)
    random = np.random.default_rng(1)
    fields = {name: panel[name].round(2) for name in ("open", "high", "low", "close", "volume")}
    for name in ("open", "high", "low", "close"):
        fields[name][100:107, 1] = fields["close"][99, 1]
    vwap = random.uniform(np.nan_to_num(fields["low"]), np.nan_to_num(fields["high"]))
    fields |= {
        "amount": vwap * fields["volume"],
        "float_value": 6e7 * fields["close"],
        "market_value": 1e8 * fields["close"],
        "adj_close": fields["close"].copy(),
    }
    for name in ("open", "high", "low", "close"):
        fields[name][:200, 2] *= 2
    fields["volume"][:200, 2] /= 2
    for values in fields.values():
        values[150:153, 3] = values[120:190, 4] = values[:40, 5] = np.nan
    return dataclasses.replace(panel, fields=fields)
