"""What every model that wraps a scikit-learn estimator needs: fitting it, storing it, asking it."""

import contextlib
import importlib
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import numpy as np
from jaxtyping import Float

from jaxstock.data.samples import Samples
from jaxstock.errors import JaxstockError, import_extra, listing
from jaxstock.models.protocol import State
from jaxstock.models.scikit.expression import Untrusted, build, describe, is_sklearn, parse

# The key of a state's array that holds skops's bytes.
FITTED = "skops"
# A forest, or a classifier with hard labels, gives probabilities of exactly 0 and 1.
_SUREST = 1e-4


@dataclass(frozen=True)
class Wrapper:
    """A model with an `estimator`, which is kept as its expression."""

    estimator: Any

    def __post_init__(self) -> None:
        if is_sklearn(self.estimator):
            object.__setattr__(self, "estimator", describe(self.estimator))
        parse(str(self.estimator))

    def check(self, samples: Samples) -> None:
        """Refuse, before a run writes anything, an estimator that cannot or may not be made."""
        build(self.estimator)

    @contextlib.contextmanager
    def _blamed(self, doing: str) -> Iterator[None]:
        """Turn a failure of the estimator into an error that names it."""
        try:
            yield
        except (JaxstockError, MemoryError):
            raise
        except Exception as error:
            reason = f"{type(error).__name__}: {error}"
            raise JaxstockError(f"{self.estimator} failed to {doing}. {reason}") from error

    def _stored(self, fitted: Any) -> State:
        """Fitted estimators as bytes of skops's format, which is JSON and arrays, and no pickle."""
        with self._blamed("be stored by skops"):
            data = _skops().dumps(fitted, compression=zipfile.ZIP_DEFLATED, compresslevel=1)
        return {FITTED: np.frombuffer(data, np.uint8)}

    def _loaded(self, state: State) -> Any:
        """The inverse of `_stored`. A stranger's run may hold only the types that skops trusts."""
        data = state[FITTED].tobytes()
        with self._blamed("be read back by skops"):
            unusual = _skops().get_untrusted_types(data=data)
            if unusual and isinstance(self.estimator, Untrusted):
                raise JaxstockError(
                    f"This run's fitted estimator holds {listing(unusual, 4)}, which skops cannot "
                    "vouch for. There is no record that you made the run. If you trust its maker, "
                    "pass --trust, or in Python jaxstock.load(folder, trust=True)."
                )
            if unusual:
                # This imports any config file that defines one of them.
                build(self.estimator)
            return _skops().loads(data, trusted=unusual)


def is_classifier(estimator: Any) -> bool:
    if hasattr(estimator, "predict_proba"):
        return True
    try:
        return bool(importlib.import_module("sklearn.base").is_classifier(estimator))
    except AttributeError:  # It has scikit-learn's methods, but not its tags.
        return False


def log_odds(estimator: Any, table: Any) -> Float[np.ndarray, " samples"]:
    """Of class 1, from an estimator that was fitted on zeros and ones.

    A margin, such as an SVM's, stands in for them where there are no probabilities.
    """
    if hasattr(estimator, "predict_proba"):
        chance = estimator.predict_proba(table) @ np.asarray(getattr(estimator, "classes_", (0, 1)))
    elif hasattr(estimator, "decision_function"):
        return np.asarray(estimator.decision_function(table), float)
    else:
        chance = np.ravel(estimator.predict(table))
    chance = np.clip(np.asarray(chance, float), _SUREST, 1 - _SUREST)
    return np.log(chance / (1 - chance))


def _skops() -> ModuleType:
    import_extra("skops")
    return importlib.import_module("skops.io")
