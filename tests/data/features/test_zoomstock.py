import numpy as np
import pandas as pd

from jaxstock.data.features import compute
from jaxstock.data.panel import Panel

DATES = pd.bdate_range("2020-01-01", periods=40)
CLOSE = np.random.default_rng(0).uniform(90, 110, (40, 1))


def test_the_eleven_features_follow_their_definitions():
    adjusted = CLOSE * np.linspace(0.5, 1, 40)[:, None]
    fields = {"open": CLOSE + 1, "high": CLOSE + 2, "low": CLOSE - 1, "adj_close": adjusted}
    found = compute(Panel(DATES, ("A",), fields | {"close": CLOSE}), ["zoomstock"])
    ratios = {name: fields[name][-1] / CLOSE[-1] for name in ("open", "high", "low")}
    ratios |= {"close": CLOSE[-1] / CLOSE[-2], "adj_close": adjusted[-1] / adjusted[-2]}
    ratios |= {f"mean_{n}": adjusted[-n:].mean() / adjusted[-1] for n in range(5, 31, 5)}
    assert list(found) == [f"zoom_{name}" for name in ratios]
    for name, ratio in ratios.items():
        np.testing.assert_allclose(found[f"zoom_{name}"][-1], 100 * (ratio - 1), rtol=1e-5)


def test_closes_alone_give_seven_features_and_one_can_be_picked():
    panel = Panel(DATES, ("A",), {"close": CLOSE})
    assert len(compute(panel, ["zoomstock"])) == 7
    assert list(compute(panel, ["zoom_close"])) == ["zoom_close"]
