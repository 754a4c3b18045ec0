"""The parts of HCGNN, and what its trading rule earns."""

from collections.abc import Mapping
from typing import Any

from results.columns import Cells, Row, Table, figure
from results.published import HCGNN_MAE
from results.summary import Summary


def _off(*tasks: str) -> dict[str, Any]:
    return dict.fromkeys(tasks, False)


# The rows of the paper's Table IV, and one more: each run's title, and its options.
_VARIANTS = {
    "whole": ("the whole model", {}),
    "price_alone": ("no factor task", _off("gap", "change_point", "average")),
    "average_alone": ("no gap, no change point", _off("gap", "change_point")),
    "gap_alone": ("no average, no change point", _off("average", "change_point")),
    "change_point_alone": ("no gap, no average", _off("gap", "average")),
    "without_average": ("no average", _off("average")),
    "without_gap": ("no gap", _off("gap")),
    "without_change_point": ("no change point", _off("change_point")),
    "without_information": ("importance from the loss's gradient", {"importance": "loss"}),
    "without_penalty": ("no penalty", {"trunk_penalty": 0.0, "head_penalty": 0.0}),
}
_WHOLE = "futures_hcgnn_whole"


def _at(bars: int, summaries: Mapping[str, Summary], row: Row) -> str:
    own = summaries[row.run].test[row.name]
    return f"{own[f'mae_ratio_h{bars}']:.4f} ± {own[f'mae_ratio_se_h{bars}']:.4f}"


def _by_horizon(summaries: Mapping[str, Summary], row: Row) -> Cells:
    return {"1 bar": _at(1, summaries, row), "15 bars": _at(15, summaries, row)}


def _over_the_whole(summaries: Mapping[str, Summary], row: Row) -> Cells:
    """The MAE at 1 and at 15 bars over the whole model's, here and in the paper."""
    if row.name != "model" or row.run == _WHOLE or _WHOLE not in summaries:
        return {"over the whole model's": "", "the same, published": ""}
    own, whole = (summaries[run].test["model"] for run in (row.run, _WHOLE))
    theirs = zip(HCGNN_MAE.get(row.run, ()), HCGNN_MAE[_WHOLE], strict=False)
    return {
        "over the whole model's": ", ".join(
            f"{own[k] / whole[k]:.3f}" for k in ("mae_h1", "mae_h15")
        ),
        "the same, published": ", ".join(f"{error / base:.2f}" for error, base in theirs),
    }


RUNS: dict[str, dict[str, Any]] = {
    f"futures_hcgnn_{name}": {"config": "futures_hcgnn"}
    | {f"model.{option}": value for option, value in options.items()}
    for name, (_, options) in _VARIANTS.items()
}
TABLES: dict[str, Table] = {
    "hcgnn": Table(
        {title: Row(f"futures_hcgnn_{name}") for name, (title, _) in _VARIANTS.items()}
        | {"autoregression": Row(_WHOLE, "autoregression")},
        (
            _by_horizon,
            figure("1 to 15 bars", "mae_ratio", ".4f"),
            figure("gap", "gap_mae_ratio", ".3f"),
            _over_the_whole,
        ),
        heading="on `futures`",
    ),
    "hcgnn_trading": Table(
        {
            "`futures_hcgnn.py`": Row("futures_hcgnn"),
            "`futures_hcgnn_paper.py`": Row("futures_hcgnn_paper"),
            "the autoregression on `futures`": Row("futures_hcgnn", "autoregression"),
            "`cme_hcgnn.py`": Row("cme_hcgnn"),
            "the autoregression on `cme`": Row("cme_hcgnn", "autoregression"),
        },
        (
            figure("return after costs", "total_return", "+.2%"),
            figure("before costs", "total_return_before_costs", "+.2%"),
            figure("turnover a bar", "turnover", ".4f"),
            figure("break-even cost, bps", "break_even_bps", ".1f"),
        ),
        heading="forecasts",
    ),
}
