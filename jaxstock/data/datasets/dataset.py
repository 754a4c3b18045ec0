"""A named data set: its sources, how they are parsed, and the checked, cached result."""

import contextlib
import hashlib
import zipfile
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from jaxstock.data import cache
from jaxstock.data.download import Source, damaged, fetch
from jaxstock.data.panel import Panel
from jaxstock.data.store import open_panel, save_panel
from jaxstock.files import cache_dir, code_fingerprint


@dataclass(frozen=True)
class Dataset:
    """Prices that are known by name.

    Attributes:
        summary: One line for `jaxstock list`.
        parse: Makes the panel. It is given the path of each source, in order.
        sources: The files to download, an archive first. Without any, nothing is cached either.
        fingerprint: What `Panel.fingerprint` must give.
        defaults: Dotted config fields, such as the dates of the splits.
    """

    summary: str
    parse: Callable[..., Panel]
    sources: tuple[Source, ...] = ()
    fingerprint: str = ""
    defaults: Mapping[str, Any] = field(default_factory=dict)

    def load(self) -> Panel:
        """The panel, from the cache if it is there and whole, and otherwise from the sources."""
        if not self.sources:
            return self.parse()
        # The fingerprint leaves out the groups and the notes, which the sources and code decide.
        checks = [(source.url, source.sha256) for source in self.sources]
        code = code_fingerprint("data/datasets", "data/panel.py", "data/store.py")
        key = hashlib.sha256(repr((self.fingerprint, checks, code)).encode()).hexdigest()
        cached = cache_dir() / "panels" / f"{self.fingerprint[:12]}-{key[:12]}.npz"
        # A zip member's CRC is checked as it is read, so damage raises.
        with contextlib.suppress(OSError, EOFError, KeyError, ValueError, zipfile.BadZipFile):
            return open_panel(cached)
        panel = self._build()
        # A full or read-only cache costs the next run a few seconds, no more.
        with contextlib.suppress(OSError):
            for outdated in cached.parent.glob(f"{self.fingerprint[:12]}-*.npz"):
                outdated.unlink()
            save_panel(panel, cached)
            cache.make_room()
        return panel

    def _build(self) -> Panel:
        paths = [fetch(source) for source in self.sources]
        try:
            panel = self.parse(*paths)
        except (KeyError, ValueError) as error:
            raise damaged(paths[0], error) from error
        if panel.fingerprint() != self.fingerprint:
            raise damaged(paths[0], "its prices are not those of the published data set")
        return panel


def splits(train: str, valid: str, test: str, end: str) -> dict[str, str]:
    """The defaults that fix a data set's periods."""
    return {"split.train": train, "split.valid": valid, "split.test": test, "split.end": end}
