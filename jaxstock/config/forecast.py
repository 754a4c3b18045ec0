"""The settings of the forecast task."""

import datetime
from dataclasses import dataclass

from jaxstock.errors import JaxstockError, require, require_positive


@dataclass(frozen=True)
class ForecastConfig:
    """The labels and data rules of the forecast task.

    Attributes:
        gap_window: The gap is the price's range over this many coming bars, per bar.
        average_window: Bars in the moving average, which is centred: half of them lie ahead.
        change_window: Coming bars that are searched for change points.
        change_points: Change points to place in that window. The first one is labelled.
        change_threshold: A change point is a rise if the price then gains more than this share.
            By default 0.001 times the root of a bar's minutes.
        hours: Label only bars between these two times of day, such as 09:00 15:00.
        max_pause: A longer time between two trades is a break, which no label spans, such as
            30min. By default 15min or one bar, and 14 days for daily bars.
        max_jump: A move of more than this share, and of 20 typical moves, is taken for a roll.
        max_missing: Drop a contract that misses more than this share of its training bars.
        idle_days: Drop a contract without a trade in this many first, or last, days of training.
            0 keeps it.
        max_missing_run: Drop a contract that misses more than this many training bars in a row.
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
