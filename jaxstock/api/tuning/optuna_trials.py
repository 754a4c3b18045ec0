"""The Optuna study behind `tune`: keeping it in a folder, and asking it for new settings."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from jaxstock.api.tuning.search_space import Range, Space, values_of
from jaxstock.config import Config
from jaxstock.errors import JaxstockError, import_extra

JOURNAL = "study.jsonl"
_UNPRUNED_TRIALS, _UNPRUNED_EPOCHS = 3, 2
_REDRAWS = 100


@contextmanager
def open_study(folder: Path | None, identity: str) -> Iterator[Any]:
    """The folder's study, with any trial that was interrupted queued again."""
    optuna = import_extra("optuna")
    level = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        study = optuna.create_study(
            storage=_storage(optuna, folder) if folder else None,
            study_name="jaxstock",
            direction="maximize",
            pruner=optuna.pruners.MedianPruner(_UNPRUNED_TRIALS, _UNPRUNED_EPOCHS),
            load_if_exists=True,
        )
        if study.user_attrs.get("identity", identity) != identity:
            raise JaxstockError(
                f"{folder} holds a search with other data, settings or ranges. "
                "Repeat the first command with --resume, or pass --overwrite or another --out."
            )
        study.set_user_attr("identity", identity)
        for trial in study.get_trials(states=[optuna.trial.TrialState.RUNNING]):
            study.tell(trial.number, state=optuna.trial.TrialState.FAIL)
            study.enqueue_trial(trial.params)
        yield study
    finally:
        optuna.logging.set_verbosity(level)


def own_settings(config: Config, space: Space) -> dict[str, Any]:
    """The config's own values, where the space has them."""
    now = values_of(config)
    ranges = {k: v for k, v in space.items() if isinstance(v, Range) and now[k] is not None}
    chosen = {
        k: label(now[k]) for k, v in space.items() if not isinstance(v, Range) and now[k] in v
    }
    return chosen | {key: now[key] for key, r in ranges.items() if r.low <= now[key] <= r.high}


def ask(study: Any, space: Space, table: pd.DataFrame) -> tuple[Any, dict[str, Any]]:
    """A trial whose settings have not been tried, unless a narrow range has no others."""
    optuna = import_extra("optuna")
    sampler = optuna.samplers.TPESampler
    for redraws_left in reversed(range(_REDRAWS)):
        # Seeded by its number, a trial is the same whether or not the search was interrupted.
        study.sampler = sampler(seed=len(table) + 1000 * _repeats(study))
        trial = study.ask()
        for key, entry in space.items():
            if not isinstance(entry, Range):
                trial.suggest_categorical(key, [label(choice) for choice in entry])
            elif isinstance(entry.low, int):
                trial.suggest_int(key, entry.low, entry.high, log=entry.log)
            else:
                trial.suggest_float(key, entry.low, entry.high, log=entry.log)
        settings = _settings(trial.params, space)
        if settings not in table[list(space)].to_dict("records") or not redraws_left:
            break
        trial.set_user_attr("repeat", True)
        study.tell(trial, state=optuna.trial.TrialState.FAIL)
        sampler = optuna.samplers.RandomSampler
    return trial, settings


def trial_table(study: Any, space: Space) -> pd.DataFrame:
    """The trials that ran to an end, whether complete, pruned or failed."""
    ended = [t for t in study.get_trials(deepcopy=False) if t.state.is_finished()]
    rows = [
        {"state": trial.state.name.lower().replace("fail", "failed"), "quality": trial.value}
        | trial.user_attrs
        | _settings(trial.params, space)
        for trial in ended
        if "epochs" in trial.user_attrs
    ]
    table = pd.DataFrame(
        rows, columns=["state", "quality", "epochs", *space, "error"], dtype=object
    )
    return table.astype({"quality": float, "epochs": int}).rename_axis("trial")


def size(space: Space) -> float:
    """How many different trials there are."""
    return math.prod(
        (entry.high - entry.low + 1 if isinstance(entry.low, int) else math.inf)
        if isinstance(entry, Range)
        else len(set(map(label, entry)))
        for entry in space.values()
    )


def label(choice: Any) -> str:
    """Optuna stores choices as plain values, so each goes by a name."""
    if isinstance(choice, tuple):
        return " ".join(map(label, choice))
    return getattr(choice, "__name__", None) or str(choice)


def _storage(optuna: Any, folder: Path) -> Any:
    folder.mkdir(parents=True, exist_ok=True)
    journal, path = optuna.storages.journal, str(folder / JOURNAL)
    # The default lock is a symbolic link, which Windows does not let everyone make.
    backend = journal.JournalFileBackend(path, journal.JournalFileOpenLock(path))
    try:
        return optuna.storages.JournalStorage(backend)
    except (ValueError, KeyError) as error:
        raise JaxstockError(f"{path} is damaged ({error}). Name another --out.") from None


def _repeats(study: Any) -> int:
    return sum("repeat" in trial.user_attrs for trial in study.get_trials(deepcopy=False))


def _settings(params: Mapping[str, Any], space: Space) -> dict[str, Any]:
    """A trial's values. Rates keep three digits, so that the winning config reads well."""
    settings = {}
    for key, entry in space.items():
        if isinstance(entry, Range):
            settings[key] = (
                params[key] if isinstance(entry.low, int) else float(f"{params[key]:.3g}")
            )
        else:
            settings[key] = next(choice for choice in entry if label(choice) == params[key])
    return settings
