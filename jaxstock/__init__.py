"""Five market-forecasting papers behind one data pipeline, one training loop and one evaluation.

The names in `__all__` are the public API. Each is imported on first use, so that reading data,
judging scores and TeMoP never import jax.
"""

import importlib
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "JaxstockError": "errors",
    "Panel": "data.panel",
    "read_prices": "data.readers",
    "load_dataset": "data.datasets",
    "simulate": "data.simulate",
    "Config": "config",
    "DataConfig": "config",
    "SplitConfig": "config",
    "TrainConfig": "config",
    "WalkConfig": "config",
    "BacktestConfig": "config",
    "ForecastConfig": "config",
    "HostsConfig": "config",
    "load_config": "config.loading",
    "fit": "api.fit",
    "load": "api.run",
    "Run": "api.run",
    "orders": "api.orders",
    "update": "api.update",
    "evaluate": "api.evaluate",
    "Evaluation": "api.evaluation",
    "compare": "api.compare",
    "Comparison": "api.compare",
    "audit": "api.audit",
    "Audit": "api.audit",
    "tune": "api.tuning.search",
    "Tuning": "api.tuning.search",
    "simulate_futures": "data.futures.simulate",
    "infonce": "kernels.infonce",
    "forgetting_penalty": "training.continual",
    "parameter_importance": "training.continual",
    "Ensemble": "models.ensemble",
    "SklearnModel": "models.scikit",
    "TeMoPClassifier": "models.temop",
}

__all__ = [*_HOMES]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'jaxstock' has no attribute {name!r}")
    return getattr(importlib.import_module(f"jaxstock.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
