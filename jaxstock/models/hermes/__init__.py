"""Hermes: a multi-scale hypergraph of industries, with lead-lag between them."""

from jaxstock.models.hermes.network import Hermes

__all__ = ["Hermes"]
