"""Public files, downloaded once and checked before they are used."""

import gzip
import hashlib
import http.client
import os
import tempfile
import urllib.parse
import urllib.request
import zlib
from dataclasses import dataclass
from pathlib import Path

from jaxstock.errors import JaxstockError
from jaxstock.files import atomic, cache_dir

_CHUNK = 1 << 18
_TIMEOUT_SECONDS = 60


@dataclass(frozen=True)
class Source:
    """A file to download.

    Attributes:
        file: Its path inside the data folder.
        sha256: None for a .tar.gz that its host packs on request, whose bytes may change. Such an
            archive is checked by its own CRC here, and by what is parsed from it.
    """

    file: str
    url: str
    sha256: str | None = None


def github_file(file: str, repository: str, commit: str, path: str, sha256: str) -> Source:
    """One file of a repository at a commit."""
    address = f"https://raw.githubusercontent.com/{repository}/{commit}/{urllib.parse.quote(path)}"
    return Source(file, address, sha256)


def github_archive(file: str, repository: str, commit: str) -> Source:
    """A whole repository at a commit, as a .tar.gz."""
    return Source(file, f"https://github.com/{repository}/archive/{commit}.tar.gz")


def is_offline() -> bool:
    return os.environ.get("JAXSTOCK_OFFLINE", "0").lower() not in ("", "0", "false")


def fetch(source: Source) -> Path:
    """The file's path, after downloading it if no data folder has it."""
    folders = _data_folders()
    for path in (folder / source.file for folder in folders):
        if path.is_file():
            # An archive is checked by what is parsed from it; unpacking it twice takes seconds.
            if source.sha256 and not _intact(path, source):
                raise damaged(path, "its SHA-256 is not the source's")
            return path
    by_hand = f"Get {source.url} and save it as {folders[0] / source.file}"
    if is_offline():
        raise JaxstockError(
            f"{source.file} is missing, and JAXSTOCK_OFFLINE forbids downloads. {by_hand}"
        )
    path = next(filter(_writable, folders), folders[-1]) / source.file
    try:
        with atomic(path) as scratch:
            _download(source, scratch)
            if not _intact(scratch, source):
                raise OSError("it arrived damaged")
    except (OSError, http.client.HTTPException) as error:
        reason = getattr(error, "reason", error)
        raise JaxstockError(
            f"Could not download {source.file} ({reason}). Try again, or do it yourself. {by_hand}"
        ) from error
    return path


def damaged(path: Path, reason: object) -> JaxstockError:
    """The error for a file on disk that fails its check. It may be the user's, so it is left."""
    return JaxstockError(f"{path} is damaged: {reason}. Delete it, and it is downloaded again.")


def _data_folders() -> list[Path]:
    """Where to look. The cache also takes the downloads that a read-only JAXSTOCK_DATA cannot."""
    named = os.environ.get("JAXSTOCK_DATA")
    return [*([Path(named).expanduser()] if named else []), cache_dir() / "downloads"]


def _writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def _download(source: Source, path: Path) -> None:
    from rich import console, progress

    terminal = console.Console(stderr=True)
    terminal.print(f"Downloading {source.url}", markup=False, highlight=False, soft_wrap=True)
    bar = progress.Progress(
        progress.TextColumn("{task.description}"),
        progress.BarColumn(),
        progress.DownloadColumn(),
        progress.TransferSpeedColumn(),
        console=terminal,
    )
    reply = urllib.request.urlopen(source.url, timeout=_TIMEOUT_SECONDS)
    with reply, path.open("wb") as file, bar:
        task = bar.add_task(source.file, total=reply.length)
        while chunk := reply.read(_CHUNK):
            bar.advance(task, file.write(chunk))
        if reply.length:
            raise OSError("the connection closed early")


def _intact(path: Path, source: Source) -> bool:
    if source.sha256:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest() == source.sha256
    try:
        with gzip.open(path) as archive:
            # Seeking to the end unpacks everything, and so checks the CRC.
            return archive.seek(0, os.SEEK_END) > 0
    except (gzip.BadGzipFile, EOFError, zlib.error):
        return False
