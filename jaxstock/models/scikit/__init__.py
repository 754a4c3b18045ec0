"""scikit-learn's estimators as models. Neither it nor skops is imported until one is used."""

from jaxstock.models.scikit.tabular import SklearnModel

__all__ = ["SklearnModel"]
