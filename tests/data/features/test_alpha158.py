import numpy as np
import pandas as pd
import pytest
from scipy import stats

from jaxstock import load_dataset
from jaxstock.data.features import compute

WINDOWS = (5, 10, 20, 30, 60)


def share(part, whole):
    return part / whole if whole else 0.0


def correlation(x, y):
    both = np.isfinite(x + y)
    if both.sum() < 2 or min(x[both].std(), y[both].std()) < 1e-9:
        return np.nan
    return np.corrcoef(x[both], y[both])[0, 1]


def one_bar(opening, high, low, close, vwap):
    lengths = {
        "KMID": close - opening,
        "KUP": high - max(opening, close),
        "KLOW": min(opening, close) - low,
        "KSFT": 2 * close - high - low,
    }
    prices = {"OPEN0": opening, "HIGH0": high, "LOW0": low, "VWAP0": vwap}
    return (
        {"KLEN": (high - low) / opening}
        | {name: length / opening for name, length in lengths.items()}
        | {f"{name}2": share(length, high - low) for name, length in lengths.items()}
        | {name: price / close for name, price in prices.items()}
    )


def one_window(high, low, close, volume):
    """Each argument has the window's bars and the one before them."""
    first, before, volume_before = close[0], close[:-1], volume[:-1]
    high, low, close, volume = high[1:], low[1:], close[1:], volume[1:]
    now, known, bars = close[-1], np.isfinite(close), len(close)
    line = stats.linregress(np.flatnonzero(known), close[known])
    weighted = abs(close / before - 1) * volume
    top, bottom = np.nanmax(high), np.nanmin(low)
    found = {
        "ROC": first / now,
        "MA": np.nanmean(close) / now,
        "STD": np.nanstd(close, ddof=1) / now,
        "BETA": line.slope / now,
        "RSQR": line.rvalue**2 if np.ptp(close[known]) else np.nan,
        "RESI": 1 - (line.intercept + line.slope * (bars - 1)) / now,
        "MAX": top / now,
        "MIN": bottom / now,
        "QTLU": np.nanquantile(close, 0.8) / now,
        "QTLD": np.nanquantile(close, 0.2) / now,
        "RANK": stats.rankdata(close[known])[-1] / known.sum(),
        "RSV": share(now - bottom, top - bottom),
        "IMAX": (high.argmax() + 1) / bars,
        "IMIN": (low.argmin() + 1) / bars,
        "IMXD": (high.argmax() - low.argmin()) / bars,
        "CORR": correlation(close, np.log(volume)),
        "CORD": correlation(close / before, np.log(volume / volume_before + 1)),
        "CNTP": np.mean(close > before),
        "CNTN": np.mean(close < before),
        "CNTD": np.mean(close > before) - np.mean(close < before),
        "VMA": np.nanmean(volume) / volume[-1],
        "VSTD": np.nanstd(volume, ddof=1) / volume[-1],
        "WVMA": share(np.nanstd(weighted, ddof=1), np.nanmean(weighted)),
    }
    for title, change in (("SUM", close - before), ("VSUM", volume - volume_before)):
        up, down = change[change > 0].sum(), -change[change < 0].sum()
        parts = {"P": up, "N": down, "D": up - down}
        found |= {title + end: share(part, up + down) for end, part in parts.items()}
    return found


@pytest.mark.parametrize(
    ("row", "column"),
    [(329, 0), (106, 1), (109, 1), (200, 2), (203, 2), (155, 3), (194, 4), (104, 5)],
    ids=["plain", "flat", "ties", "split", "after split", "halt", "long halt", "listed late"],
)
def test_every_feature_matches_its_definition(exchange, row, column):
    factor = (exchange["adj_close"] / exchange["close"])[:, column]
    opening, high, low, close = (
        exchange[name][:, column] * factor for name in ("open", "high", "low", "close")
    )
    volume = exchange["volume"][:, column] / factor
    vwap = exchange["amount"][:, column] / volume
    expected = one_bar(*(values[row] for values in (opening, high, low, close, vwap)))
    for bars in WINDOWS:
        window = one_window(*(v[row - bars : row + 1] for v in (high, low, close, volume)))
        expected |= {f"{name}{bars}": value for name, value in window.items()}
    found = compute(exchange, ["alpha158"])
    assert set(found) == set(expected) and len(found) == 158
    for name, value in expected.items():
        assert found[name][row, column] == pytest.approx(value, 1e-4, 2e-6, nan_ok=True), name


def test_the_values_are_qlibs(real_data):
    path = real_data / "qlib-reference" / "alpha158.parquet"
    if not path.exists():
        pytest.skip("needs Qlib's values of Alpha158")
    reference = pd.read_parquet(path)
    panel = load_dataset("csi300").select(reference["symbol"].unique())
    rows = panel.dates.get_indexer(reference.pop("date"))
    columns = pd.Index(panel.symbols).get_indexer(reference.pop("symbol"))
    traded = panel.present[rows, columns]
    found = compute(panel, ["alpha158"])
    assert list(found) == list(reference)
    for name, values in found.items():
        ours, theirs = values[rows, columns][traded], reference[name][traded].to_numpy()
        np.testing.assert_array_equal(np.isnan(ours), np.isnan(theirs), name)
        # Qlib stores prices in float32, whose rounding shows in differences that are near zero.
        scale = np.maximum(abs(theirs), np.nanstd(theirs))
        assert np.nanmax(abs(ours - theirs) / scale) <= 1e-4, name
