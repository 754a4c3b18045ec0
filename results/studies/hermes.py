"""The parts of Hermes, with a target that keeps the industries' moves, and its two rivals."""

from typing import Any

from results.columns import Table

RIVALS = ("gat", "master")
_PARTS = {
    "lead_lag": "without lead-lag",
    "multi_scale": "without multiple scales",
    "fusion": "without fusion",
    "shortcut": "without the shortcut, which the paper lacks",
    "skip": "without the skip connection and the shortcut",
}
_BASE = {"config": "nasdaq_hermes", "seeds": 2, "data.target": "zscore", "data.window": 16}
_LITERAL = {"model.identities": False, "model.shortcut": False}

RUNS: dict[str, dict[str, Any]] = {
    "nasdaq_hermes_zscore": _BASE,
    **{f"nasdaq_hermes_without_{part}": _BASE | {f"model.{part}": False} for part in _PARTS},
    "nasdaq_hermes_gated": _BASE | {"model.market_gate": True},
    "nasdaq_hermes_literal": _BASE | _LITERAL,
    "nasdaq_mlp_zscore": {"prices": "nasdaq", "model": "mlp", "seeds": 2, "data.target": "zscore"},
    **{f"nasdaq_{m}": {"prices": "nasdaq", "model": m, "seeds": 2} for m in RIVALS},
}
VARIANTS = {
    "Hermes": "nasdaq_hermes_zscore",
    **{title: f"nasdaq_hermes_without_{part}" for part, title in _PARTS.items()},
    "with MASTER's gate": "nasdaq_hermes_gated",
    "the paper's literal network": "nasdaq_hermes_literal",
    "the MLP": "nasdaq_mlp_zscore",
    "Hermes with the usual target (the default)": "nasdaq_hermes",
    "the paper's network, recipe and features, less the leak": "nasdaq_hermes_paper",
}
TABLES: dict[str, Table] = {}
