from pathlib import Path

import pytest

import jaxstock
from jaxstock.files import code_fingerprint


@pytest.fixture
def edit_source(monkeypatch):
    """Make one of jaxstock's files read as if a line had been added to it."""

    def edit(module):
        edited, read = Path(jaxstock.__file__).parent / module, Path.read_bytes
        monkeypatch.setattr(Path, "read_bytes", lambda path: read(path) + b"#" * (path == edited))
        code_fingerprint.cache_clear()

    yield edit
    code_fingerprint.cache_clear()
