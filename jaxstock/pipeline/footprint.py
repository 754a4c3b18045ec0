"""The memory that a run will need, worked out from its sizes before any heavy work.

The bytes for each cell, which is one symbol on one bar, were measured on simulated markets with
`benchmarks/whole_market.py`.
"""

import numpy as np

from jaxstock import memory
from jaxstock.config import Resolved
from jaxstock.data import features
from jaxstock.data.inputs import blocks
from jaxstock.data.inputs.blocks import Hosts, Storage
from jaxstock.data.panel import Panel
from jaxstock.data.splits import Edges
from jaxstock.errors import JaxstockError
from jaxstock.models.registry import registered_name
from jaxstock.pipeline.settings import has_network, models_of
from jaxstock.tasks import get_task

ALONE = Hosts()

# Python with its libraries, and JAX with its compiler.
_LIBRARIES, _JAX = 0.25 * memory.GB, 0.4 * memory.GB
# Labels, targets and masks; and the scratch space of the features, for each cell of a block.
_SAMPLE, _SCRATCH = 40, 200
# For each cell of validation and test: what all names share, and each one's scores and ledger.
_JUDGED, _NAME = 120, 30
# A row of `predictions` or `baselines`.
_ROW = 70


def check_fits(config: Resolved, panel: Panel, edges: Edges) -> None:
    """Refuse a run that the system would kill. Its features are no reason: they can be mapped."""
    need, room = max(_to_train(config, panel), _to_judge(config, panel, edges)), memory.limit()
    if room is not None and need > room:
        raise JaxstockError(
            f"This run needs about {memory.spelled(need)} of memory for {panel.shape[0]:,} bars of "
            f"{panel.shape[1]:,} symbols, and there are {memory.spelled(room)}. {memory.LESS_DATA} "
            "To try all the same, set JAXSTOCK_MEMORY_GB to a higher number."
        )


def storage_of(config: Resolved, panel: Panel, hosts: Hosts = ALONE) -> Storage:
    """A user's estimator may read any cell of an array, and their network may ignore the mask."""
    own = [model for model in models_of(config) if not registered_name(model)]
    limit = memory.limit()
    room = None if limit is None else max(int(limit - _to_train(config, panel)), 0)
    if not all(map(has_network, own)):
        return Storage("all", room, hosts)
    return Storage("priced" if own else "live", room, hosts)


def _to_train(config: Resolved, panel: Panel) -> float:
    """The bytes in use while models learn, apart from the features themselves."""
    bars, stocks = panel.shape
    reach = features.reach(config.data.features)
    block = min(bars, blocks.blocks_of(panel, 0, reach)[0].stop + reach)
    passing = max(_SAMPLE * bars * _depth(config), _SCRATCH * block)
    return _throughout(config, panel) + passing * stocks


def _to_judge(config: Resolved, panel: Panel, edges: Edges) -> float:
    """The bytes in use while the scores are traded, measured and written."""
    scored = slice(edges[1].min(), edges[3].max())
    cells = panel.present[scored] & panel.in_universe[scored]
    names = 1 + len(get_task(config.task).baselines(config)) + len(config.baselines)
    each = _JUDGED + _NAME * names + 8 * config.seeds
    results = each * cells.size + _ROW * names * int(np.count_nonzero(cells))
    return _throughout(config, panel) + results * _depth(config)


def _throughout(config: Resolved, panel: Panel) -> float:
    """The libraries, and the fields with the adjusted price."""
    prices = 8 * (len(panel.fields) + 1) * len(panel.dates) * len(panel.symbols)
    return _LIBRARIES + _JAX * has_network(config.model) + prices


def _depth(config: Resolved) -> int:
    """The labels of a cell."""
    return config.data.horizon if config.task == "forecast" else 1
