import dataclasses

import numpy as np
import pandas as pd
import pytest

from jaxstock.data.features import compute


def by_definition(panel, column):
    """One stock's features, from pandas."""
    bar = pd.DataFrame({name: values[:, column] for name, values in panel.fields.items()})
    level = np.log(bar.adj_close)
    last = level.ffill(limit=20)
    change, body = level - last.shift(), np.log(bar.close / bar.open)
    turnover = np.log(bar.amount / bar.float_value)
    gap = np.log(bar.close * bar.volume / bar.amount)
    shadow = np.log(bar.high / np.maximum(bar.open, bar.close))
    found = {
        "momentum_120": last.shift(20) - last.shift(120),
        "momentum_240": last.shift(20) - last.shift(240),
        "below_high_240": level.rolling(240, min_periods=1).max() - level,
        "vwap_gap_1": gap,
        "log_size": np.log(bar.market_value),
        "turnover_1": turnover,
    }
    for bars in (5, 20, 60):
        window = {"window": bars, "min_periods": max(bars // 4, 2)}
        pairs = turnover.rolling(bars, min_periods=max(bars // 4, 3))
        moving = level.rolling(**window).std() > 1e-6, change.rolling(**window).std() > 1e-6
        over_window = {
            "largest_return": change.rolling(**window).max(),
            "volatility": change.rolling(**window).std(),
            "overnight": (change - body).rolling(**window).mean(),
            "open_to_close": body.rolling(**window).mean(),
            "upper_shadow": shadow.rolling(**window).mean(),
            "vwap_gap": gap.rolling(**window).mean(),
            "turnover": turnover.rolling(**window).mean(),
            "turnover_deviation": turnover.rolling(**window).std(),
            "price_turnover_correlation": pairs.corr(level).where(moving[0]),
            "return_turnover_correlation": pairs.corr(change).where(moving[1]),
        }
        found |= {f"{name}_{bars}": values for name, values in over_window.items()}
    return pd.DataFrame(found).where(bar.close.notna(), axis=0)


@pytest.mark.parametrize("column", range(6))
def test_every_feature_matches_its_definition(exchange, column):
    found, expected = compute(exchange, ["slow_signals"]), by_definition(exchange, column)
    assert set(found) == set(expected) and len(found) == 36
    for name, values in found.items():
        np.testing.assert_allclose(values[:, column], expected[name], 1e-4, 1e-6, err_msg=name)


def test_without_a_size_turnover_is_the_traded_value_against_its_last_half_year(exchange):
    plain = dataclasses.replace(exchange, fields={k: exchange[k] for k in ("close", "volume")})
    value = np.log(plain.wide("close") * plain.wide("volume"))
    expected = value - value.rolling(120, min_periods=1).mean()
    np.testing.assert_allclose(compute(plain, ["slow_signals"])["turnover_1"], expected, atol=1e-6)
