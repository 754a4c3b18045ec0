"""Tables of metrics, under the headings that users see."""

from collections.abc import Sequence

import pandas as pd

from jaxstock.evaluation.scored import Metrics
from jaxstock.report.blocks import Table

# metric: (heading, format)
COLUMNS = {
    "ic": ("IC", ".4f"),
    "ic_se": ("± s.e.", ".4f"),
    "ic_low": ("95% from", ".4f"),
    "ic_high": ("95% to", ".4f"),
    "icir": ("ICIR", ".3f"),
    "rank_ic": ("Rank IC", ".4f"),
    "precision_at_10": ("Prec. @10", ".3f"),
    "sharpe_top5": ("Sharpe top 5, before costs", ".2f"),
    "ic_next_open": ("IC next open", ".4f"),
    "ic_next_close": ("IC next close", ".4f"),
    "ic_gain": ("Model's gain in IC", "+.4f"),
    "ic_gain_se": ("± s.e.", ".4f"),
    "ic_gain_p": ("p", "p"),
    "return_gain": ("Gain in return per bar", "+.3%"),
    "return_gain_p": ("its p", "p"),
    "accuracy": ("Accuracy", ".3f"),
    "accuracy_se": ("± s.e.", ".3f"),
    "rise_share": ("Rose", ".3f"),
    "mcc": ("MCC", ".3f"),
    "precision": ("Precision", ".3f"),
    "recall": ("Recall", ".3f"),
    "f1": ("F1", ".3f"),
    "auc": ("ROC area", ".3f"),
    "brier": ("Brier", ".4f"),
    "up_share": ("Up calls", ".1%"),
    "sharpe_calls": ("Sharpe of calls", ".2f"),
    "accuracy_gain": ("Gain in accuracy", "+.3f"),
    "accuracy_gain_se": ("± s.e.", ".3f"),
    "accuracy_gain_p": ("p", "p"),
    "auc_gain": ("Gain in ROC area", "+.3f"),
    "auc_gain_p": ("its p", "p"),
    "mae": ("MAE", ",.5g"),
    "rmse": ("RMSE", ",.5g"),
    "mape": ("MAPE", ".4%"),
    "mae_ratio": ("MAE ratio", ".4f"),
    "mae_ratio_se": ("± s.e.", ".4f"),
    "mae_ratio_p": ("p", "p"),
    "rmse_ratio": ("RMSE ratio", ".4f"),
    "mape_ratio": ("MAPE ratio", ".4f"),
    "difference": ("Minus the first", "+.3g"),
    "difference_p": ("p", "p"),
    "total_return": ("Return after costs", "+,.1%"),
    "annual_return": ("Annual return", "+,.1%"),
    "volatility": ("Volatility", ".1%"),
    "sharpe": ("Sharpe", ".2f"),
    "max_drawdown": ("Max drawdown", ".1%"),
    "win_rate": ("Win rate", ".1%"),
    "profit_loss_ratio": ("Profit / loss", ".2f"),
    "excess_return": ("Excess return a year", "+,.1%"),
    "information_ratio": ("Information ratio", ".2f"),
    "tracking_error": ("Tracking error", ".1%"),
    "relative_drawdown": ("Relative drawdown", ".1%"),
    "turnover": ("Turnover per bar", ".0%"),
    "break_even_bps": ("Break-even cost, bps", ",.1f"),
}


def metric_table(metrics: Metrics | pd.DataFrame, keys: Sequence[str], caption: str = "") -> Table:
    """A row for each name, and a column for each of these metrics that any name has."""
    frame = metrics
    if not isinstance(frame, pd.DataFrame):
        frame = pd.DataFrame(list(frame.values()), list(frame))
    shown = [key for key in keys if key in frame]
    frame = frame[shown].set_axis([COLUMNS[key][0] for key in shown], axis=1)
    return Table(frame, caption, dict(COLUMNS[key] for key in shown))
