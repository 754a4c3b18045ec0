"""From scores to expected returns, by what earlier scores went on to earn."""

import numpy as np
from jaxtyping import Float

from jaxstock.evaluation.cross_section import Grid
from jaxstock.portfolio.desk import Desk

# The past scores' average fades over this many bars.
MEMORY = 10
# What was learnt fades over this many bars.
LEARNING = 500
# Before anything is known, scores are taken to have this IC, which counts as this many bars.
PRIOR_IC = 0.03
PRIOR_BARS = 60


def expected_returns(desk: Desk, scores: Grid, holding: int) -> Grid:
    """Each symbol's return above the others' from the fill on, as of each sample.

    The return k bars after the fill counts (1 - 1 / holding)^k times. In units of the symbol's
    volatility, that sum is regressed on the z-score and on its trailing average, so scores that
    decay quickly are expected to earn little more in many bars than in one.
    """
    rows, delay = desk.rows - desk.rows[0], 1 if desk.rules.fill == "close" else 2
    bars = np.arange(rows[-1] + 1)
    latest = np.searchsorted(rows, bars, side="right") - 1
    volatility = np.array([desk.risk(sample).volatility for sample in range(len(rows))], np.float32)
    now = _standardised(desk.usable(scores).astype(np.float32))[latest]
    signals = np.stack([now, _faded(now, MEMORY) / MEMORY], axis=1)
    counts = np.maximum(np.count_nonzero(now, axis=1), 1)[:, None]

    # Summing past signals against one return equals summing later returns against one signal,
    # and needs no wait for those returns.
    traces = _faded(signals, holding)
    persistence = np.vecdot(traces, now[:, None]) / counts
    earned = persistence * PRIOR_IC
    known = np.zeros((len(bars), 1))
    if len(bars) > delay:
        moves = desk.payoffs[desk.rows[0] + bars[delay:]].astype(np.float32)
        moves = np.where(now[:-delay] != 0, moves, np.nan)
        moves = _centred(moves) / volatility[latest[:-delay]]
        earned[delay:] = np.vecdot(traces[:-delay], moves.clip(-5, 5)[:, None]) / counts[:-delay]
        known[delay:, 0] = moves.any(axis=1)
    seen = np.maximum(_faded(np.sign(np.abs(now).sum(axis=1, keepdims=True)), LEARNING), 1e-9)
    prior = PRIOR_IC * _faded(persistence, LEARNING) / seen
    covariance = (_faded(earned * known, LEARNING) + PRIOR_BARS * prior) / (
        _faded(known, LEARNING) + PRIOR_BARS
    )
    products = np.vecdot(signals[:, :, None], signals[:, None]) / counts[..., None]
    slopes = _slopes((_faded(products, LEARNING) / seen[..., None])[rows], covariance[rows])
    return volatility * np.einsum("sk,skn->sn", slopes, signals[rows])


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
    deviation = np.sqrt(np.vecdot(centred, centred) / counts).astype(scores.dtype)
    return (centred / np.where(deviation > 0, deviation, 1)[:, None]).clip(-3, 3)
