"""From scores to expected returns, by what earlier scores went on to earn."""

import numpy as np
from jaxtyping import Float

from jaxstock.evaluation.cross_section import Grid
from jaxstock.portfolio.desk import Desk

# The past scores' average fades over this many bars.
MEMORY = 10
# What was learnt fades over this many bars.
LEARNING = 250
# Before anything is known, scores are taken to have this IC, which counts as this many bars.
PRIOR_IC = 0.03
PRIOR_BARS = 60


def expected_returns(desk: Desk, scores: Grid, holding: int) -> Grid:
    """Each symbol's return above the others' from the fill on, as of each sample.

    The return k bars after the fill counts (1 - 1 / holding)^k times. In units of the symbol's
    `scale`, that sum is regressed on the z-score and on its trailing average, so scores that
    decay quickly are expected to earn little more in many bars than in one.
    """
    rows = desk.rows - desk.rows[0]
    # Between two samples, the earlier one's scores stand.
    latest = np.searchsorted(rows, np.arange(rows[-1] + 1), side="right") - 1
    scale = np.array([desk.risk(sample).scale for sample in range(len(rows))], np.float32)
    now = _standardised(desk.usable(scores))[latest]
    signals = np.stack([now, _faded(now, MEMORY) / MEMORY], axis=1)
    counts = np.count_nonzero(now, axis=1, keepdims=True)
    each = 1 / np.maximum(counts, 1)

    seen = np.maximum(_faded(np.sign(counts), LEARNING), 1e-9)
    products = np.vecdot(signals[:, :, None], signals[:, None]) * each[..., None]
    products = _faded(products, LEARNING) / seen[..., None]
    # At first, a score is taken to predict a later bar as far as it predicts that bar's score.
    persistence = np.vecdot(_faded(signals, holding), now[:, None]) * each
    prior = PRIOR_IC * _faded(persistence, LEARNING) / seen
    earned, known = _earned(desk, signals, scale[latest], holding)
    covariance = (_faded(earned, LEARNING) + PRIOR_BARS * prior) / (
        _faded(known, LEARNING) + PRIOR_BARS
    )
    slopes = _slopes(products[rows], covariance[rows])
    return scale * np.einsum("sk,skn->sn", slopes, signals[rows])


def _earned(
    desk: Desk, signals: Float[np.ndarray, "dates 2 stocks"], scale: Grid, holding: int
) -> tuple[Float[np.ndarray, "dates 2"], Float[np.ndarray, "dates 1"]]:
    """Each bar's covariance of its returns with the faded sums of earlier signals, and 1 if known.

    Over many bars that adds up to the covariance of a signal with the faded sum of later returns,
    and it needs no wait for them. A signal that could not be traded on earns nothing.
    """
    wait = 1 if desk.rules.fill == "close" else 2
    earned, known = np.zeros((len(signals), 2)), np.zeros((len(signals), 1))
    signals, bars = signals[:-wait], desk.rows[0] + np.arange(len(signals))[:-wait]
    traces = _faded(signals * desk.market.tradable[bars + desk.rules.delay, None], holding)
    moves = np.where(signals[:, 0] != 0, desk.payoffs[bars + wait].astype(np.float32), np.nan)
    counts = np.isfinite(moves).sum(axis=1, keepdims=True)
    moves = (_centred(moves) / scale[:-wait]).clip(-5, 5)
    earned[wait:], known[wait:] = (
        np.vecdot(traces, moves[:, None]) / np.maximum(counts, 1),
        counts > 0,
    )
    return earned, known


def _slopes(
    products: Float[np.ndarray, "samples 2 2"], covariance: Float[np.ndarray, "samples 2"]
) -> Float[np.ndarray, "samples 2"]:
    """Least squares without a negative slope, so that nothing is traded against its score."""
    products = products + 0.01 * np.eye(2)
    both = np.linalg.solve(products, covariance[..., None])[..., 0]
    alone = np.maximum(covariance, 0) / products.diagonal(axis1=1, axis2=2)
    better = np.arange(2) == (alone * covariance).argmax(axis=1)[:, None]
    return np.where((both >= 0).all(axis=1, keepdims=True), both, alone * better)


def _faded(values: np.ndarray, bars: int) -> np.ndarray:
    """Each row plus the earlier ones, which count less by 1 / bars with every bar."""
    total, keep = values.astype(np.result_type(values, np.float32)), 1 - 1 / bars
    for row in range(1, len(total)):
        total[row] += keep * total[row - 1]
    return total


def _centred(values: Grid) -> Grid:
    """Less each bar's mean, and 0 where unknown."""
    known = np.isfinite(values)
    values = np.where(known, values, 0)
    counts = np.maximum(known.sum(axis=1, keepdims=True), 1).astype(values.dtype)
    return (values - values.sum(axis=1, keepdims=True) / counts) * known


def _standardised(scores: Grid) -> Grid:
    """Z-scores within 3 deviations, and 0 where unknown or all equal."""
    centred = _centred(scores - np.fmax.reduce(scores, axis=1, keepdims=True))
    counts = np.maximum(np.isfinite(scores).sum(axis=1), 1)
    deviation = np.sqrt(np.vecdot(centred, centred) / counts)
    return (centred / np.where(deviation > 0, deviation, 1)[:, None]).clip(-3, 3).astype(np.float32)
