"""Every run on the page, by its name, as arguments of `jaxstock.fit`."""

from typing import Any

from results.columns import BENCHMARK, Row, Table, against, figure, ic_by_year
from results.studies import direction, dpa, forecast, hermes

STUDIES = (hermes, dpa, direction, forecast)
MARKETS = {"nasdaq": "NASDAQ", "nyse": "NYSE", "sp500": "S&P 500"}
RANKERS = (
    "ensemble",
    "hermes",
    "dpa",
    "stockmixer",
    "lstm",
    "alstm",
    "mlp",
    "gated_mlp",
    "lightgbm",
)
DIRECTION = {
    "acl18": ("zoomstock", "zoomstock_paper", "dtml", "adv_alstm", "alstm", "lstm"),
    "kdd17": ("zoomstock",),
    "de23": ("zoomstock",),
    "ni225": ("zoomstock",),
    "indices": ("temop",),
}
FORECAST = {"futures": ("hcgnn", "hcgnn_paper"), "cme": ("hcgnn",)}
LEAKED = ("hermes", "stockmixer")
FEATURES = ("published", "published_leaky")

CSI300 = ("portfolio", "ensemble", "hermes", "mlp", "dpa", "lightgbm")
# Hermes with --trade: each run's market, and how many of its most traded symbols it keeps.
TRADE = {
    f"{market}_trade{f'_{most}' * bool(most)}": (market, most)
    for most in (None, 500)
    for market in ("nasdaq", "nyse")
}

# Other backtests of a run's scores: {run: {name: fields of BacktestConfig}}.
TRADED: dict[str, dict[str, dict[str, Any]]] = {
    name: {
        "small": {"costs": "estimated", "capital": 1e6},
        "large": {"costs": "estimated", "capital": 1e8},
    }
    for name in TRADE
}
TRADED["csi300_portfolio"] = {"small": {"costs": "estimated", "capital": 1e7}}
_RANKED = {f"`csi300_{name}.py`": Row(f"csi300_{name}") for name in CSI300[1:]}
_QLIB = {"Qlib's LightGBM": Row("csi300_ensemble", "qlib")}
_RELATIVE = (
    figure("excess return", "excess_return", "+.1%"),
    figure("information ratio", "information_ratio", ".2f"),
)
# The page shows one of these by `table(runs.declared(name))`.
TABLES: dict[str, Table] = {
    "earned": Table(
        {
            "`csi300_portfolio.py`": Row("csi300_portfolio"),
            "the same with estimated costs, at 10 million yuan": Row("csi300_portfolio", "small"),
            "its ridge baseline": Row("csi300_portfolio", "ridge"),
            "the same scores, top 50 and drop 5": Row("csi300_ensemble"),
            "Qlib's LightGBM, top 50 and drop 5": Row("csi300_ensemble", "qlib"),
        },
        (*_RELATIVE, figure("turnover", "turnover", ".2f")),
        heading="CSI 300",
    ),
    "trade": Table(
        {
            MARKETS[market] + f", the {most} most traded" * bool(most): Row(name)
            for name, (market, most) in TRADE.items()
        },
        (
            figure("test IC", "ic", ".4f"),
            *(
                figure(f"{title}, {costs}", metric, form, of=of)
                for costs, of in (("10 bps", ""), ("$1m", "small"), ("$100m", "large"))
                for title, metric, form in (
                    ("Sharpe", "sharpe", ".2f"),
                    ("return", "annual_return", "+.1%"),
                )
            ),
        ),
        heading="Hermes with `--trade`",
    ),
    "csi300": Table(
        _RANKED
        | {
            "the ensemble on `alpha158` alone": Row("csi300_ensemble_alpha158"),
            "Hermes on `alpha158` alone": Row("csi300_hermes_alpha158"),
            "ridge on all features": Row("csi300_ensemble", "ridge"),
        }
        | _QLIB,
        BENCHMARK,
    ),
    "years": Table(_RANKED | {"the MLP, walking forward": Row("csi300_mlp_walk")}, [ic_by_year]),
    "walk": Table(
        {"fitted once": Row("csi300_mlp"), "fitted four times": Row("csi300_mlp_walk")},
        (figure("test IC", "ic", ".4f"), against("difference", "csi300_mlp"), *_RELATIVE),
        heading="`csi300_mlp.py`",
    ),
} | {name: table for study in STUDIES for name, table in study.TABLES.items()}

# The models to beat have as many seeds as the headline configs; the side runs have fewer.
SIMPLE = ("mlp", "gated_mlp", "lightgbm")
_SIMPLE_SEEDS = 5
_SEEDS = 2


def runs() -> dict[str, dict[str, Any]]:
    """The headline runs come first."""
    plan: dict[str, dict[str, Any]] = {}
    for name in CSI300:
        plan[f"csi300_{name}"] = {"config": f"csi300_{name}"}
    for name in ("ensemble", "hermes"):
        plan[f"csi300_{name}_alpha158"] = plan[f"csi300_{name}"] | {"data.features": ("alpha158",)}
    plan["csi300_mlp_walk"] = plan["csi300_mlp"] | {"walk.folds": 4}
    for name, (market, most) in TRADE.items():
        traded = {"trade": True, "backtest.costs": "flat", "data.most_traded": most}
        plan[name] = {"config": f"{market}_hermes", "seeds": _SEEDS} | traded
    for model in RANKERS:
        for market in MARKETS:
            seeds = _SIMPLE_SEEDS if model in SIMPLE else _SEEDS
            name, plain = f"{market}_{model}", {"prices": market, "model": model, "seeds": seeds}
            plan[name] = {"config": name} if model in RANKERS[:3] else plain
    for data, models in (DIRECTION | FORECAST).items():
        for model in models:
            name = f"{data}_{model}"
            beside = {"config": f"{data}_{models[0]}", "model": model, "task": "direction"}
            plan[name] = {"config": name} if model.startswith(models[0]) else beside
            plan[name] |= {"seeds": _SEEDS} if data in FORECAST else {}
    for model in LEAKED:
        for features in FEATURES:
            base = {"config": "nasdaq_hermes_leaky", "model": model, "seeds": _SEEDS}
            plan[f"nasdaq_{model}_{features}"] = base | {"data.features": (features,)}
    plan["nasdaq_hermes_paper"] = {"config": "nasdaq_hermes_paper", "seeds": _SEEDS}
    return plan | {name: run for study in STUDIES for name, run in study.RUNS.items()}
