"""Every run on the page, by its name, as arguments of `jaxstock.fit`."""

from typing import Any

from results.columns import Table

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
# The options that each ablation of Hermes turns off. The paper's network has no shortcut.
ABLATIONS = {
    "shortcut": ("shortcut",),
    **{part: ("shortcut", part) for part in ("fusion", "multi_scale", "lead_lag", "skip")},
}
LEAKED = ("hermes", "stockmixer")
FEATURES = ("published", "published_leaky")

# Other backtests of a run's scores: {run: {name: fields of BacktestConfig}}.
TRADED: dict[str, dict[str, dict[str, Any]]] = {}
# The page shows one of these by `table(runs.declared(name))`.
TABLES: dict[str, Table] = {}

# The models to beat have as many seeds as the headline configs; the side runs have fewer.
SIMPLE = ("mlp", "gated_mlp", "lightgbm")
_SIMPLE_SEEDS = 5
_SEEDS = 2


def runs() -> dict[str, dict[str, Any]]:
    """The headline runs come first."""
    plan: dict[str, dict[str, Any]] = {}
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
    for market, parts in (("nasdaq", ABLATIONS), ("nyse", ["shortcut"])):
        for part in parts:
            off = {f"model.{option}": False for option in ABLATIONS[part]}
            base = {"config": f"{market}_hermes", "seeds": _SEEDS}
            plan[f"{market}_hermes_without_{part}"] = base | off
    for model in LEAKED:
        for features in FEATURES:
            base = {"config": "nasdaq_hermes_leaky", "model": model, "seeds": _SEEDS}
            plan[f"nasdaq_{model}_{features}"] = base | {"data.features": (features,)}
    plan["nasdaq_hermes_paper"] = {"config": "nasdaq_hermes_paper", "seeds": _SEEDS}
    return plan
