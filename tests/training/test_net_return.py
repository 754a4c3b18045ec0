import jax.numpy as jnp
import numpy as np
import pandas as pd

import jaxstock
from jaxstock.training.net_return import portfolio

RANDOM = np.random.default_rng(0)
SCORES, BEFORE, AFTER = RANDOM.normal(size=(3, 6, 5))
LIVE = RANDOM.random((6, 5)) > 0.15
TARGETS = {"before": BEFORE / 100, "after": AFTER / 100, "cost": np.where(LIVE, 0.002, np.nan)}


def test_the_portfolio_is_that_of_a_plain_loop():
    expected, held = [], None
    for t, live in enumerate(LIVE):
        aim = np.zeros(5)
        aim[live] = (SCORES[t, live] - SCORES[t, live].mean()) / SCORES[t, live].std() / live.sum()
        held = aim if held is None else held
        new = np.where(live, held + (aim - held) / 3, held)
        expected.append((held @ BEFORE[t] + new @ AFTER[t]) / 100 - 0.002 * abs(new - held).sum())
        held = new
    np.testing.assert_allclose(portfolio(SCORES, LIVE, TARGETS, 3), expected, atol=1e-7)


def test_holdings_follow_their_stocks_from_seat_to_seat():
    stocks = np.array([RANDOM.permutation(5) for _ in LIVE])

    def seated(values):
        return np.take_along_axis(values, stocks, axis=1)

    targets = {name: seated(values) for name, values in TARGETS.items()}
    found = portfolio(seated(SCORES), seated(LIVE), targets, 3, jnp.array(stocks))
    np.testing.assert_allclose(found, portfolio(SCORES, LIVE, TARGETS, 3), atol=1e-7)


def test_costs_turn_a_network_from_a_fast_signal_to_a_slow_one():
    random = np.random.default_rng(0)
    fast = random.normal(size=(400, 30))
    slow = np.repeat(random.normal(size=(8, 30)), 50, axis=0)
    returns = np.roll(0.004 * fast + 0.002 * slow, 1, axis=0) + random.normal(0, 0.005, fast.shape)
    fields = {"close": np.exp(returns.cumsum(axis=0)), "fast": fast, "slow": slow}
    panel = jaxstock.Panel(pd.bdate_range("2020", periods=400), tuple(map(str, range(30))), fields)

    def leaning(cost):
        train = {
            "loss": "net_return",
            "epochs": 1,
            "batch": 4,
            "learning_rate": 0.1,
            "refit_epochs": 2,
        }
        run = jaxstock.fit(
            panel,
            "mlp",
            data={"features": ("fast", "slow")},
            train=train,
            backtest={"cost_bps": cost},
            quiet=True,
            **{"model.hidden": ()},
        )
        weights = run.folds[0].states[0]["Dense_0/kernel"].ravel()
        return weights / np.linalg.norm(weights)

    free, dear = leaning(0), leaning(100)
    assert free[0] > free[1] > 0 and dear[1] > 0.95
