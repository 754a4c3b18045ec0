"""Write a tiny run folder for each task, on simulated prices: python -m tests.runs.write

Run it once for each new format. The folders of released formats are never written again.
"""

from pathlib import Path

import jaxstock
from jaxstock.models.registry import model_class
from jaxstock.runs.folder_format import FORMAT
from tests.markets import FEATURES, market

SHORT = {"quiet": True, "train.epochs": 1, "train.steps": 3, "data.window": 6}
OPTIONS = {
    "hermes": {"hidden": 2, "width": 2},
    "dpa": {"hidden": 2, "neighbour_share": 1.0},
    "lightgbm": {"trees": 3, "leaves": 3},
    "temop": {"min_samples": 10},
    **{name: {"hidden": (2,)} for name in ("mlp", "gated_mlp")},
    **{name: {"hidden": 2} for name in ("stockmixer", "lstm", "alstm", "adv_alstm")},
    **{name: {"hidden": 4} for name in ("zoomstock", "dtml")},
}
# Ensembles, so that every model's stored weights and every default feature are covered.
MEMBERS = {
    "rank": ("hermes", "dpa", "stockmixer", "mlp", "gated_mlp", "lightgbm", "ridge", "reversal"),
    "direction": ("zoomstock", "temop", "dtml", "lstm", "alstm", "adv_alstm", "logistic"),
}


def tiny(name):
    return model_class(name)(**OPTIONS.get(name, {}))


def main(folder):
    prices = market(stocks=6, bars=130)
    for task, names in MEMBERS.items():
        model = jaxstock.Ensemble(tuple(map(tiny, names)), shrinkage=1)
        jaxstock.fit(prices, model, task=task, **SHORT).save(folder / task)
    windows = {"change_window": 8, "gap_window": 4, "average_window": 4}
    small = {"model.channels": 2, "model.hidden": 4, "model.attention": 2, "data.horizon": 2}
    futures = jaxstock.simulate_futures(pairs=1, days=1)
    jaxstock.fit(futures, "hcgnn", forecast=windows, **SHORT, **small).save(folder / "forecast")
    # This one keeps its checkpoints.
    fields = SHORT | {"data.features": FEATURES}
    jaxstock.fit(prices, tiny("mlp"), out=folder / "resumable", **fields)
    for marker in folder.rglob("commit_success.txt"):
        marker.write_text("")  # Orbax notes its absolute path there, and never reads it.


if __name__ == "__main__":
    main(Path(__file__).with_name(f"format_{FORMAT}"))
