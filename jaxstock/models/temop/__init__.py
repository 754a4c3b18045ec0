"""TeMoP, in NumPy alone.

Wang, Cui and Li, "Trend-encoded Probabilistic Multi-Order Model: A Non-Machine Learning Approach
for Enhanced Stock Market Forecasts".
"""

from jaxstock.models.temop.classifier import TeMoPClassifier
from jaxstock.models.temop.estimator import TeMoP
from jaxstock.models.temop.rival import TeMoPRival

__all__ = ["TeMoP", "TeMoPClassifier", "TeMoPRival"]
