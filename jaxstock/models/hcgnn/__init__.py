"""HCGNN, whose training step is in `training.continual`.

Hu et al., "Graph Portfolio: High-Frequency Factor Predictor via Heterogeneous Continual GNNs".
"""

from jaxstock.models.hcgnn.network import HCGNN

__all__ = ["HCGNN"]
