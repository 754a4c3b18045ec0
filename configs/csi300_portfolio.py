"""The scores of csi300_ensemble.py in an optimised, long-only portfolio, at Qlib's costs.

    jaxstock run --config csi300_portfolio.py

It takes more risk against the index than the default does, for a higher return.
"""

from dataclasses import replace

from jaxstock import BacktestConfig, Config, load_config


def get_config() -> Config:
    backtest = BacktestConfig(
        strategy="optimised",
        long_only=True,
        benchmark="SH000300",
        holding_bars=2,
        trade_aversion=1,
        risk_aversion=20,
    )
    return replace(load_config("csi300_ensemble"), backtest=backtest)
