"""Docstrings and signatures as Markdown."""

import inspect
import re
import textwrap
from collections.abc import Mapping
from typing import Any

_SECTION = re.compile(r"^(Args|Attributes|Returns):\n((?:    .*\n?)+)", re.MULTILINE)


def prose(thing: Any) -> str:
    """A docstring without its lists of arguments and attributes."""

    def kept(section: re.Match[str]) -> str:
        return f"**Returns:** {one_line(section[2])}\n" * (section[1] == "Returns")

    return re.sub(r"\n{3,}", "\n\n", _SECTION.sub(kept, inspect.getdoc(thing) or "")).strip()


def entries(thing: Any) -> dict[str, str]:
    """What a function says of each argument, or a class and its bases of each attribute."""
    owners = reversed(thing.__mro__) if isinstance(thing, type) else [thing]
    return {
        name: one_line(words)
        for owner in owners
        for title, body in _SECTION.findall(inspect.cleandoc(owner.__doc__ or ""))
        if title != "Returns"
        for name, words in re.findall(r"^    (\w+): (.+(?:\n        .+)*)", body, re.MULTILINE)
    }


def one_line(text: str) -> str:
    return " ".join(text.split())


def call(name: str, function: Any) -> str:
    """How it is called, without the types."""
    signature = inspect.signature(function)
    kept = [
        p.replace(annotation=p.empty) for p in signature.parameters.values() if p.name != "self"
    ]
    return f"{name}{signature.replace(parameters=kept, return_annotation=signature.empty)}"


def code(text: str) -> str:
    return f"```text\n{textwrap.fill(text, 100, subsequent_indent='    ')}\n```"


def table(heads: tuple[str, ...], rows: Mapping[str, Any]) -> str:
    """A row for each name, which is set as code. A value is one entry, or a tuple of them."""
    body = [(f"`{k}`", *(v if isinstance(v, tuple) else [v])) for k, v in rows.items()]
    lines = [" | ".join(text.replace("|", r"\|") for text in row) for row in (heads, *body)]
    lines = [f"| {line} |" for line in lines]
    return "\n".join([lines[0], "|---" * len(heads) + "|", *lines[1:]]) if rows else ""


def joined(*parts: str) -> str:
    return "\n\n".join(part.strip() for part in parts if part)
