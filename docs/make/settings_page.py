"""docs/settings.md, from the docstrings that the flags' help is made of."""

from typing import Any

from docs.make.docstrings import entries, joined, prose, table
from jaxstock import Config, HostsConfig
from jaxstock.cli.flags import typed
from jaxstock.config.fields import options
from jaxstock.models.registry import MODELS, model_class

INTRODUCTION = """\
# Settings

<!-- `python -m docs.make` writes this page from the docstrings. Edit those, not this file. -->

This page lists every setting of a run, as `jaxstock run --help` does. The flag
`--data.most-traded 500` is `data={"most_traded": 500}` in a call of `fit`, and
`DataConfig(most_traded=500)` in [a config file](configs.md). Where no default is given, it depends
on the model or the data, or the setting is off. `jaxstock run --model NAME --help` shows that
model's defaults.
"""
TITLES = {
    "data": "Data",
    "split": "Periods",
    "train": "Training",
    "walk": "Walk-forward testing",
    "backtest": "Backtest",
    "forecast": "The forecast task",
}


def page() -> str:
    config = Config()
    sections = {TITLES[name]: (getattr(config, name), f"{name}.") for name in TITLES}
    sections = {"The run": (config, ""), **sections, "Several hosts": (HostsConfig(), "hosts.")}
    models = {name: model_class(name)() for name in MODELS}
    parts = [
        *(
            joined(f"## {k}", prose(type(own)), _flags(own, at))
            for k, (own, at) in sections.items()
        ),
        "## Models",
        *(
            joined(f"### `{name}`", _flags(model, "model."))
            for name, model in models.items()
            if options(model)
        ),
    ]
    return joined(INTRODUCTION, *parts) + "\n"


def _flags(section: Any, prefix: str) -> str:
    about = entries(type(section))
    rows = {
        f"--{prefix}{name.replace('_', '-')}": (
            about.get(name, "") + f" The default is `{typed(value)}`." * bool(typed(value))
        )
        for name, value in options(section).items()
        if prefix or name not in TITLES
    }
    return table(("flag", "meaning"), rows)
