import dataclasses

import numpy as np
import pytest

from jaxstock.data.features import alpha158, compute, slow, traded


def with_only(panel, **fields):
    prices = {name: panel[name] for name in ("high", "low", "close", "volume")}
    return dataclasses.replace(panel, fields=prices | fields)


@pytest.mark.parametrize(
    ("name", "unit"), [("amount", 1), ("Turnover", 1), ("成交额", 100), ("quote_volume", 0.1)]
)
def test_the_vwap_comes_from_an_amount_in_any_decimal_unit(exchange, name, unit):
    found = traded.vwap_over_close(with_only(exchange, **{name: exchange["amount"] * unit}))
    np.testing.assert_allclose(found * exchange["close"], exchange["amount"] / exchange["volume"])


def test_an_amount_that_implies_a_price_outside_the_bar_gives_no_vwap(exchange):
    panel = with_only(exchange, amount=exchange["amount"] * 2)
    assert np.isnan(traded.vwap_over_close(panel)).all()


def test_a_turnover_column_is_a_rate_unless_it_is_about_volume_times_price(exchange):
    rate = exchange["amount"] / exchange["float_value"]
    as_rate = with_only(exchange, turnover=rate)
    as_money = with_only(exchange, turnover=exchange["amount"], mktcap=exchange["float_value"])
    np.testing.assert_allclose(traded.turnover(as_rate), rate)
    np.testing.assert_allclose(traded.turnover(as_money), rate)
    assert np.isnan(traded.vwap_over_close(as_rate)).all()


def test_bars_without_a_value_have_the_features_that_later_ones_have(exchange):
    panel = with_only(exchange, turnover=exchange["amount"])
    unlisted = panel.take(slice(2)).select(panel.symbols[5:6])
    assert list(compute(unlisted, ["slow_signals"])) == list(compute(panel, ["slow_signals"]))


def test_each_set_names_the_columns_that_it_reads(exchange):
    panel = with_only(exchange, **dict.fromkeys(["pe", "Market Cap", "Amount"], exchange["amount"]))
    assert alpha158.columns(panel) == ["Amount"]
    assert slow.columns(panel) == ["Amount", "Market Cap"]
