"""What `jaxstock predict` prints."""

import pytest

import jaxstock
from jaxstock.cli.main import main
from jaxstock.report import scores

pytestmark = pytest.mark.usefixtures("no_charts")

FIELDS = {
    "reversal": {},
    "logistic": {},
    "persistence": {
        "data.horizon": 8,
        "forecast": {"gap_window": 4, "average_window": 4, "change_window": 6},
    },
}


@pytest.mark.parametrize("model", FIELDS)
def test_each_of_forty_symbols_has_one_row(model, tmp_path, capsys, monkeypatch):
    prices = jaxstock.simulate(stocks=48, bars=120)
    quick = {"data.features": ["return_1"], "data.window": 4, **FIELDS[model]}
    scored = jaxstock.fit(prices, model, out=tmp_path, quiet=True, **quick).predict()
    symbols = sorted(set(scored["symbol"]))
    assert len(symbols) >= 40

    def rows(*flags):
        assert main(["predict", str(tmp_path), *flags]) == 0
        lines = capsys.readouterr().out.split("Warning")[0].splitlines()
        return {line.split()[0]: line.split()[1:] for line in lines if line.startswith("SIM")}

    shown = rows()
    assert sorted(shown) == symbols
    first = [float(cells[0].replace(",", "")) for cells in shown.values()]
    expected = scored.groupby("symbol")["score"].first()[list(shown)]
    assert first == pytest.approx(list(expected), rel=1e-4, abs=1e-4)
    assert model == "persistence" or first == sorted(first, reverse=True)

    monkeypatch.setattr(scores, "MOST_ROWS", 10)
    monkeypatch.setattr(scores, "AT_EACH_END", 3)
    assert list(rows()) == [*list(shown)[:3], *list(shown)[-3:]]
    assert rows("--all") == shown
