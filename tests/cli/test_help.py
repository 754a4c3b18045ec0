"""What `--help` and `jaxstock list` print."""

import argparse
import re

import pytest

from jaxstock.cli import flags
from jaxstock.cli.main import COMMANDS, main
from jaxstock.models.registry import MODELS

# The code's own words, which a user has no way to know.
PRIVATE = re.compile(r"\b(twins?|recipes?|cells?|reach|live)\b", re.IGNORECASE)


def help_of(words, capsys):
    with pytest.raises(SystemExit):
        main([*words.split(), "--help"])
    return " ".join(capsys.readouterr().out.split())


def test_the_columns_of_the_list_never_touch(capsys):
    assert main(["list"]) == 0
    rows = [re.split(" {2,}", line.strip()) for line in capsys.readouterr().out.splitlines()]
    for name, entry in MODELS.items():
        assert [name, ", ".join(entry.tasks), entry.summary] in rows


def test_the_list_and_the_models_options_use_no_private_word(capsys):
    assert main(["list"]) == 0
    texts = {"list": capsys.readouterr().out}
    texts |= {name: help_of(f"run --model {name}", capsys) for name in MODELS}
    assert not {name: found for name, text in texts.items() if (found := PRIVATE.findall(text))}


@pytest.mark.parametrize("command", COMMANDS)
def test_every_flag_is_explained_in_plain_sentences(command, capsys, monkeypatch):
    parsers: list[argparse.ArgumentParser] = []
    parse = flags.parse_own
    monkeypatch.setattr(flags, "parse_own", lambda p, argv: parsers.append(p) or parse(p, argv))
    assert not PRIVATE.findall(help_of(command, capsys))
    texts = {action.dest: action.help for action in parsers[0]._actions if action.dest != "help"}
    sentence = re.compile(r"[A-Z].*\.( \(default: .*\))?")
    assert not {name: text for name, text in texts.items() if not sentence.fullmatch(text or "")}


def test_help_gives_the_named_models_defaults_and_spells_other_fields_as_flags(capsys):
    text = help_of("run --model ridge", capsys)
    assert "features the model sees. (default: 2)" in text
    assert "(default: ohlcv peers)" in text
    assert text.index("--data.path PATH Your") < text.index("--hosts.count N")
    assert "after every --train.decay-epochs epochs" in text


def test_a_bare_path_is_pointed_to_its_flag(capsys):
    assert main(["run", "--model", "ridge", "prices/"]) == 2
    assert "--data.path PATH" in capsys.readouterr().err
