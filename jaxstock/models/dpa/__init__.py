"""DPA-STIFormer: a transformer with features as tokens, and two learnt graphs between stocks."""

from jaxstock.models.dpa.network import DPA

__all__ = ["DPA"]
