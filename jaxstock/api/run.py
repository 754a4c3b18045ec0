"""A finished run, and opening one."""

import dataclasses
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from jaxstock.api.run_report import title
from jaxstock.config import Config
from jaxstock.config.fields import options
from jaxstock.errors import unknown
from jaxstock.runs import folder_format, own_code
from jaxstock.runs.trust import Trust, note_as_own, trust_of
from jaxstock.tasks import get_task

if TYPE_CHECKING:
    from jaxstock.api.evaluation import Evaluation


@dataclass(frozen=True, eq=False, repr=False)
class Run(folder_format.Contents):
    """A trained model with its results. It comes from `jaxstock.fit` or `jaxstock.load`.

    Attributes:
        folder: The folder that it is stored in, or None if it is only in memory.
        report: Call `run.report()` to get the report as a page of HTML.
        trust: Which of the code that its folder names may be imported.
    """

    folder: Path | None
    report: Callable[[], str]
    trust: Trust | None = field(default=None, kw_only=True)

    def table(self, split: str = "test") -> pd.DataFrame:
        """The metrics, with a row for the model and for each baseline."""
        if split not in self.metrics:
            raise unknown("split", split, self.metrics)
        return pd.DataFrame.from_dict(dict(self.metrics[split]), orient="index")

    @property
    def warnings(self) -> tuple[str, ...]:
        """What the run said about its data and its settings."""
        return tuple(self.provenance.get("health", ()))

    def predict(
        self,
        prices: Any = None,
        *,
        date: Any = None,
        start: Any = None,
        end: Any = None,
        **reading: Any,
    ) -> pd.DataFrame:
        """Score the newest bar, the bar at `date`, or a range of bars.

        Args:
            prices: Anything that `read_prices` takes. By default the run's own source, read anew.
            date: Score as of this bar, seeing none after it.
            start: Score every bar from this date on, each seeing none after itself.
            end: The last date of that range. By default the newest.
            reading: Options for reading the prices, such as `groups` or `universe`.

        Returns:
            `date`, `symbol`, `score` and the task's other columns. Its `attrs` are about the last
            bar: `as_of`, `period`, `learnt_until`, `notes`, `health`, and `skipped`, which says why
            each symbol that has no score has none.
        """
        from jaxstock.api.predict import predict

        return predict(self, prices, date, start, end, reading)

    def orders(self, holdings: Any = None, **options: Any) -> pd.DataFrame:
        """The orders that the run's strategy gives for the newest bar; see `jaxstock.orders`."""
        from jaxstock.api.orders import orders

        return orders(self, holdings, **options)

    def evaluate(self, prices: Any = None, *, split: str = "test", **backtest: Any) -> "Evaluation":
        """Judge and trade the stored scores again, for instance at other costs, without training.

        Args:
            prices: By default the run's own source is read again. A run that was fitted on data in
                memory must be given that data.
            split: The period to judge, "valid" or "test".
            backtest: Fields of `BacktestConfig`, in place of the run's.

        Returns:
            An `Evaluation`, as from `jaxstock.evaluate`.
        """
        from jaxstock.api.evaluate import evaluate

        return evaluate(self, prices, split=split, backtest=backtest, quiet=True)

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write a run folder. It can predict, but holds no optimiser state to train on from."""
        page = self.report()
        with folder_format.writing(Path(folder), overwrite=overwrite) as place:
            header = folder_format.write(place, self, page)
        # Saving a stranger's run does not make its code the user's own.
        if all(self.trust and self.trust.allows(s) for s in own_code.sources(self.config)):
            note_as_own(header)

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


def load(folder: str | os.PathLike[str], *, own: Sequence[Any] = (), trust: bool = False) -> Run:
    """Open a run folder.

    Args:
        folder: A folder written by `jaxstock run`, `fit(out=...)` or `Run.save`.
        own: Your own model and feature functions, if the run used any that cannot be imported.
        trust: Allow the code that the run names to be imported, though someone else made the run.
    """
    path = Path(folder).absolute()
    contents = folder_format.read(path)
    page = path / "report.html"
    allowed = trust_of(path, folder_format.read_header(path), trust)
    run = Run(
        **options(contents), folder=path, report=lambda: page.read_text("utf-8"), trust=allowed
    )
    return dataclasses.replace(run, config=with_own_code(run, own)) if own else run


def with_own_code(run: Run, own: Sequence[Any] = ()) -> Config:
    """The run's config, with the user's model and features in place of their names."""
    return own_code.restore(run.config, run.trust, own, run.provenance.get("own_code"), run.recent)
