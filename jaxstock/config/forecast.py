"""The settings of the forecast task."""

import datetime
from dataclasses import dataclass

from jaxstock.errors import JaxstockError, require, require_positive


@dataclass(frozen=True)
class ForecastConfig:
    """The labels and the data cleaning of the forecast task.

    Beside the coming prices, that task predicts the gap, a moving average and the next change
    point.

    Attributes:
        gap_window: The number of coming bars over which the gap is measured. The gap is the range
            of the price in those bars, divided by their number.
        average_window: The number of bars in the moving average. It is centred, so half of them lie
            ahead.
        change_window: The number of coming bars that are searched for change points, at which the
            price shifts.
        change_points: The number of change points to find in those bars. The label describes the
            first.
        change_threshold: A change point counts as a rise if the price then gains more than this
            fraction. By default it is 0.001 times the square root of the minutes in a bar.
        hours: Label only the bars between these two times of day, such as 09:00 15:00.
        max_pause: The longest time between two trades that is not a break in trading, such as
            30min. No label spans a break. By default it is 15min or one bar, and 14 days for daily
            bars.
        max_jump: A move that is larger than this fraction of the price, and than 20 typical moves,
            is taken to be a roll from one futures contract to the next.
        max_missing: Leave out a contract that misses more than this fraction of its training bars.
        idle_days: Leave out a contract that has no trade in the first or the last so many days of
            the training period. 0 keeps such contracts.
        max_missing_run: Leave out a contract that misses more than this many training bars in a
            row.
    """

    gap_window: int = 20
    average_window: int = 40
    change_window: int = 60
    change_points: int = 1
    change_threshold: float | None = None
    hours: tuple[str, str] | None = None
    max_pause: str | None = None
    max_jump: float = 0.05
    max_missing: float = 0.5
    idle_days: int = 5
    max_missing_run: int | None = None

    def __post_init__(self) -> None:
        require_positive(self, "forecast", "change_points", "change_threshold", "max_jump")
        require_positive(self, "forecast", "max_missing_run")
        for name in ("gap_window", "average_window"):
            require(getattr(self, name) >= 2, f"forecast.{name}", "2 or more")
        shortest = 2 * (self.change_points + 1)
        require(
            self.change_window >= shortest,
            "forecast.change_window",
            f"{shortest} or more: two bars for each segment",
        )
        require(0 <= self.max_missing <= 1, "forecast.max_missing", "between 0 and 1")
        require(self.idle_days >= 0, "forecast.idle_days", "0 or more")
        for text in self.hours or ():
            try:
                datetime.time.fromisoformat(text)
            except (TypeError, ValueError):
                raise JaxstockError(
                    f"--forecast.hours takes two times such as 09:00 15:00, not {text!r}."
                ) from None

    @property
    def reach(self) -> int:
        """Bars that the longest factor label looks ahead."""
        return max(self.gap_window, self.average_window // 2, self.change_window)
