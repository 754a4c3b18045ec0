import numpy as np
import pandas as pd
import pytest

from jaxstock.data.panel import Panel
from jaxstock.data.year import bars_per_year

HOURS = pd.date_range("2021-01-04", periods=24 * 28, freq="h")
# Opens at 22:00 on Sunday and closes at 22:00 on Friday.
NIGHTS = HOURS[(HOURS + pd.Timedelta(hours=2)).day_of_week < 5]


@pytest.mark.parametrize(
    ("dates", "expected"),
    [
        (pd.bdate_range("2021-01-04", periods=90), 252),
        (pd.date_range("2021-01-04", periods=90), 365),
        (pd.date_range("2021-01-04", periods=90, freq="W-FRI"), 52),
        (pd.date_range("2021-01-04", periods=30, freq="BME"), 12),
        (pd.date_range("2021-01-04", periods=30, freq="QE"), 4),
        (HOURS, 365 * 24),
        (HOURS[(HOURS.day_of_week < 5) & (HOURS.hour >= 10) & (HOURS.hour < 16)], 252 * 6),
        (NIGHTS, 252 * 24),
    ],
)
def test_the_year_follows_the_bars(dates, expected):
    assert bars_per_year(Panel(dates, ("A",), {"close": np.ones((len(dates), 1))})) == expected
