"""The parts of DPA-STIFormer."""

from typing import Any

from results.columns import Row, Table, against, figure, seeds_alone

_BASE = {"config": "nasdaq_dpa", "model.shortcut": False}
_BASE |= {"train.epochs": 2, "train.refit_epochs": 0}
# The title of each row, and the options that it turns off.
_ABLATIONS = {
    "paths": ("without both paths", ("temporal_path", "feature_path")),
    "temporal_path": ("without the temporal path", ("temporal_path",)),
    "feature_path": ("without the feature path", ("feature_path",)),
    "gate": ("without the gate", ("gate",)),
    "inverted_block": ("without the inverted block", ("inverted_block",)),
    "importance": ("without importance weights", ("importance",)),
}
_PAPER = {"model.tokens": 0, "model.own_maps": False, "model.similarity": False}
_PAPER_DATA = {"data.features": ("published",), "data.window": 30, "data.target": "zscore"}

RUNS: dict[str, dict[str, Any]] = {
    "nasdaq_dpa_without_shortcut": _BASE,
    **{
        f"nasdaq_dpa_without_{part}": _BASE | {f"model.{option}": False for option in options}
        for part, (_, options) in _ABLATIONS.items()
    },
    "nasdaq_dpa_published": _BASE | _PAPER | _PAPER_DATA,
}
TABLES = {
    "dpa": Table(
        {
            "all parts, without the shortcut": Row("nasdaq_dpa_without_shortcut"),
            **{title: Row(f"nasdaq_dpa_without_{part}") for part, (title, _) in _ABLATIONS.items()},
            "the paper's network and features, less the leak": Row("nasdaq_dpa_published"),
            "`nasdaq_dpa.py`": Row("nasdaq_dpa"),
        },
        (
            figure("validation IC", "ic", ".4f", "valid"),
            figure("test IC", "ic", ".4f"),
            seeds_alone,
            against("difference", "nasdaq_dpa_without_shortcut"),
        ),
        heading="variant",
    )
}
