"""A finished run, and opening one."""

import dataclasses
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from jaxstock.api.predict import predict_last
from jaxstock.api.run_report import title
from jaxstock.config import DataConfig
from jaxstock.config.fields import options, override
from jaxstock.data.panel import Panel, stamp
from jaxstock.data.splits import parse_date, up_to
from jaxstock.errors import JaxstockError, unknown
from jaxstock.pipeline.prices import load_panel, with_source
from jaxstock.pipeline.settings import resolve
from jaxstock.runs import folder_format
from jaxstock.runs.config_json import restore
from jaxstock.tasks import get_task

if TYPE_CHECKING:
    from jaxstock.api.evaluate import Evaluation


@dataclass(frozen=True, eq=False, repr=False)
class Run(folder_format.Contents):
    """A trained model with its results. It comes from `jaxstock.fit` or `jaxstock.load`.

    Attributes:
        folder: Where it is stored, or None if only in memory.
        report: Gives the HTML report.
    """

    folder: Path | None
    report: Callable[[], str]

    def table(self, split: str = "test") -> pd.DataFrame:
        """The metrics, with a row for the model and for each baseline."""
        if split not in self.metrics:
            raise unknown("split", split, self.metrics)
        return pd.DataFrame.from_dict(dict(self.metrics[split]), orient="index")

    def predict(self, prices: Any = None, *, date: Any = None, **reading: Any) -> pd.DataFrame:
        """Score the newest bar, or the bar at `date`.

        Args:
            prices: Anything that `read_prices` takes. By default the run's own source, read anew.
            date: Score as of this bar, seeing none after it.
            reading: Options for reading the prices, such as `groups` or `date_format`.

        Returns:
            `date`, `symbol`, `score` and the task's other columns. Its `attrs` hold `as_of`,
            `period`, `notes`, and `skipped`: why each symbol that has no score has none.
        """
        config = resolve(restore(self.config))
        panel, notes = self._prices(self.config.data, prices, reading, newest=date is None)
        if date is not None:
            panel = up_to(panel, date, "date")
            if panel.dates[-1].normalize() != parse_date(date, "date").normalize():
                raise JaxstockError(
                    f"There is no bar on {date}. The last before it is {stamp(panel.dates[-1])}."
                )
        frame = predict_last(config, self.folds, panel, self.recent)
        frame.attrs["notes"] += notes
        return frame

    def evaluate(self, prices: Any = None, *, split: str = "test", **backtest: Any) -> "Evaluation":
        """Judge and trade the stored scores again, for instance at other costs, without training.

        Args:
            prices: By default the run's own source. A run fitted on data in memory needs it again.
            split: "valid" or "test".
            backtest: Fields of `BacktestConfig`, in place of the run's.

        Returns:
            What `jaxstock.evaluate` does: it has `returns`, for empyrical, and `to_alphalens()`.
        """
        from jaxstock.api.evaluate import evaluate

        if self.config.task == "forecast":
            raise JaxstockError(
                "Only the scores of a rank or direction run can be evaluated again."
            )
        if split not in self.metrics:
            raise unknown("split", split, self.metrics)
        data, in_memory = with_source(override(self.config.data, {"groups": None}), prices)
        if prices is None and not (data.name or data.path or data.tickers):
            raise JaxstockError(
                "This run was fitted on prices in memory. Pass them again: run.evaluate(prices)."
            )
        panel = load_panel(data, in_memory)
        panel = up_to(panel, self.recent.dates[-1], "split.end")
        return evaluate(
            self.predictions[self.predictions["split"] == split],
            dataclasses.replace(panel, groups=self.folds[0].preparation.groups),
            data={"horizon": self.config.data.horizon, "calendar": self.config.data.calendar},
            backtest=override(self.config.backtest, backtest, "backtest."),
            quiet=True,
        )

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write a run folder. It can predict, but holds no optimiser state to train on from."""
        page = self.report()
        folder_format.check_free(Path(folder), overwrite=overwrite)
        folder_format.begin(Path(folder), self.config, self.provenance, resume=False)
        folder_format.write(Path(folder), self, page)

    def __repr__(self) -> str:
        return f"{self._heading()}\n{self._headline().round(4)}"

    def _repr_html_(self) -> str:
        import html

        return f"<p>{html.escape(self._heading())}</p>{self._headline().round(4).to_html()}"

    def _heading(self) -> str:
        return f"{title(self.config)}{' (simulated)' * self.recent.simulated}, test period"

    def _headline(self) -> pd.DataFrame:
        headline = get_task(self.config.task).headline
        return self.table().filter([f"{name}{end}" for name in headline for end in ("", "_se")])

    def _prices(
        self, data: DataConfig, prices: Any, reading: dict[str, Any], newest: bool
    ) -> tuple[Panel, list[str]]:
        # The groups that training used are stored with the run; their file need not exist now.
        if prices is not None or {"name", "path", "tickers"} & set(reading):
            data = override(data, {"name": None, "path": None, "tickers": (), "symbols": ()})
            return load_panel(*with_source(override(data, {"groups": None} | reading), prices)), []
        if not (data.path or data.tickers or (data.name and not newest)):
            return self.recent, []
        if data.path and not any(c in data.path for c in "*?[") and not Path(data.path).exists():
            return self.recent, [f"{data.path} is gone, so the run's own newest bars were used."]
        return load_panel(override(data, {"groups": None} | reading)), []


def load(folder: str | os.PathLike[str], *, own: Sequence[Any] = ()) -> Run:
    """Open a run folder.

    Args:
        folder: A folder written by `jaxstock run`, `fit(out=...)` or `Run.save`.
        own: Your own model and feature functions, if the run used any that cannot be imported.
    """
    path = Path(folder).absolute()
    contents = folder_format.read(path)
    if own:
        contents = dataclasses.replace(contents, config=restore(contents.config, own))
    page = path / "report.html"
    return Run(**options(contents), folder=path, report=lambda: page.read_text("utf-8"))
