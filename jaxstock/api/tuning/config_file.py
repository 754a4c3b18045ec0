"""A config as the Python file that a person would write for it."""

import dataclasses
import sys
import textwrap
from typing import Any

from jaxstock.config import Config
from jaxstock.config.fields import options
from jaxstock.config.loading import MODULE_PREFIX
from jaxstock.models.registry import registered_name

_WIDTH = 100


def config_source(config: Config, about: str) -> str:
    """Only the fields that differ from their defaults are written. `about` is the docstring."""
    writer = _Writer()
    body = writer.value(config, indent=4)
    ours = f"from jaxstock import {', '.join(sorted(writer.sections))}"
    paths = ["from pathlib import Path"] * bool(writer.loads)
    groups = (paths, [ours, *sorted(writer.imports)], writer.loads)
    head = "\n\n".join("\n".join(lines) for lines in groups if lines)
    summary, _, rest = about.replace("\\", "/").replace('"', "'").partition("\n")
    docstring = f'"""{summary}\n\n{textwrap.fill(rest, _WIDTH)}\n"""'
    return f"{docstring}\n\n{head}\n\n\ndef get_config() -> Config:\n    return {body}\n"


class _Writer:
    """Writes values, and collects the imports that they need."""

    def __init__(self) -> None:
        self.sections: set[str] = set()
        self.imports: set[str] = set()
        self.loads: dict[str, None] = {}

    def value(self, value: Any, indent: int) -> str:
        if isinstance(value, tuple):
            items = [self.value(item, indent) for item in value]
            return f"({', '.join(items)}{',' * (len(items) == 1)})"
        if isinstance(value, str):
            return repr(value) if '"' in value or "'" in value else f'"{repr(value)[1:-1]}"'
        if dataclasses.is_dataclass(value) and not isinstance(value, type):
            return self._call(value, indent)
        if hasattr(value, "fit") and not isinstance(value, type):
            return f"{self._name(type(value))}()"
        return self._name(value) if callable(value) else repr(value)

    def _call(self, section: Any, indent: int) -> str:
        changed = {
            name: value
            for name, value in options(section).items()
            if not _is_default(section, name)
        }
        if not changed and (name := registered_name(section)):
            return f'"{name}"'
        arguments = [f"{name}={self.value(value, indent + 4)}" for name, value in changed.items()]
        title = self._name(type(section))
        if (
            len(line := f"{title}({', '.join(arguments)})") + indent < _WIDTH - 16
            and "\n" not in line
        ):
            return line
        lines = "".join(f"{' ' * (indent + 4)}{argument},\n" for argument in arguments)
        return f"{title}(\n{lines}{' ' * indent})"

    def _name(self, code: Any) -> str:
        """A class's or function's name, imported from where it is defined."""
        module, name = getattr(code, "__module__", ""), getattr(code, "__qualname__", "")
        if module.startswith("jaxstock.config."):
            self.sections.add(name)
        elif (
            not name.isidentifier()
            and getattr(sys.modules.get(module), getattr(code, "__name__", ""), None) is not code
        ):
            # A lambda or a local has no name to import. Loading the file then points at this line.
            return "PUT_YOUR_OWN_CODE_HERE"
        elif module.startswith(MODULE_PREFIX):
            self.imports.add("from jaxstock.config.loading import import_file")
            self.loads[f"{name} = import_file(Path({sys.modules[module].__file__!r})).{name}"] = (
                None
            )
        else:
            name = code.__name__
            self.imports.add(f"from {module} import {name}")
        return name


def _is_default(section: Any, name: str) -> bool:
    field = next(field for field in dataclasses.fields(section) if field.name == name)
    made = field.default_factory
    default = field.default if made is dataclasses.MISSING else made()
    value = getattr(section, name)
    return value is default or (type(value) is type(default) and bool(value == default))
