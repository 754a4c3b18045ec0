"""The parts of ZoomStock, and TeMoP beside the classifiers of its paper."""

from collections.abc import Mapping
from typing import Any

from results.columns import Cells, Column, Row, Table, figure, seeds_alone
from results.published import ACROSS_INDICES, MCC, PUBLISHED
from results.summary import Summary

# Each of the paper's ablations turns one option off.
_ABLATIONS = {
    "circular": "ZoomStock-G: no circular convolution",
    "fourier": "ZoomStock-F: no Fourier magnitudes",
    "daily": "ZoomStock-D: no daily filter",
    "weekly": "ZoomStock-W: no weekly filter",
    "wrap": "ZoomStock-C: zero padding, no wrapping",
}
_RIVALS = {
    "logistic": ("logistic regression", {}),
    "svm": ("SVM", {"model.estimator": "SVC()"}),
    "forest": (
        "random forest",
        {"model.estimator": "RandomForestClassifier()", "model.orders": tuple(range(3, 31, 3))},
    ),
    "lightgbm": ("LightGBM", {"model.estimator": "lightgbm.LGBMClassifier(verbose=-1, n_jobs=1)"}),
}
_SPREADS = {"accuracy": "accuracy", "F1": "f1", "ROC area": "auc", "daily Sharpe ratio": "sharpe"}


def _published(title: str, figures: Mapping[str, float]) -> Column:
    def column(summaries: Mapping[str, Summary], row: Row) -> Cells:
        known = row.name == "model" and row.run in figures
        return {title: f"{figures[row.run]:.3f}" if known else ""}

    return column


def _across_indices(summaries: Mapping[str, Summary], row: Row) -> Cells:
    """Each figure's mean over the indices with its deviation, and beside it the paper's."""
    own, cells = summaries[row.run].test[row.name], {}
    for place, (title, key) in enumerate(_SPREADS.items()):
        pairs = [(own[f"symbol_{key}"], own[f"symbol_{key}_sd"])]
        pairs += [ACROSS_INDICES[row.run][place]] * (row.name == "model")
        cells[title] = " / ".join(f"{mean:.3f} ({spread:.3f})" for mean, spread in pairs)
    return cells | {"up calls": f"{own['up_share']:.0%}"}


_ACL18 = {"config": "acl18_zoomstock"}
RUNS: dict[str, dict[str, Any]] = {
    "acl18_zoomstock_univariate": _ACL18 | {"data.features": ("zoom_close",)},
    **{f"acl18_zoomstock_without_{part}": _ACL18 | {f"model.{part}": False} for part in _ABLATIONS},
    **{
        f"indices_{name}_{scheme}": {"config": "indices_temop", "model": "temop_rival"}
        | {"model.scheme": scheme, **options}
        for name, (_, options) in _RIVALS.items()
        for scheme in (1, 2)
    },
}
TABLES: dict[str, Table] = {
    "zoomstock": Table(
        {
            "ZoomStock": Row("acl18_zoomstock"),
            "the univariate input": Row("acl18_zoomstock_univariate"),
            **{title: Row(f"acl18_zoomstock_without_{part}") for part, title in _ABLATIONS.items()},
            "logistic regression": Row("acl18_zoomstock", "logistic"),
            "the paper's recipe and split": Row("acl18_zoomstock_paper"),
            "on `de23`, whose rounded prices seldom rise": Row("de23_zoomstock"),
        },
        (
            figure("accuracy", "accuracy", ".3f"),
            _published("published accuracy", PUBLISHED),
            figure("MCC", "mcc", ".3f"),
            _published("published MCC", MCC),
            figure("ROC area", "auc", ".3f"),
            lambda summaries, row: seeds_alone(summaries, row, 3),
        ),
        heading="on `acl18`",
    ),
    "temop": Table(
        {
            "TeMoP": Row("indices_temop"),
            "always up": Row("indices_temop", "always_up"),
            **{
                f"{title}, scheme {scheme}": Row(f"indices_{name}_{scheme}")
                for scheme in (1, 2)
                for name, (title, _) in _RIVALS.items()
            },
        },
        [_across_indices],
        heading="ours / published",
    ),
}
