"""Public files, downloaded once and checked before they are used."""

import gzip
import hashlib
import os
import shutil
import tarfile
import tempfile
import urllib.parse
import zlib
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

from jaxstock.data.transfer import FAILURES, read, reason_of, say, transfer
from jaxstock.errors import JaxstockError
from jaxstock.files import atomic, cache_dir

_RAW = "https://raw.githubusercontent.com"


@dataclass(frozen=True)
class Pieces:
    """Files below one address, which are packed here as their archive would have them."""

    url: str
    paths: tuple[str, ...]
    megabytes: int


@dataclass(frozen=True)
class Source:
    """A file to download.

    Attributes:
        file: Its path inside the data folder.
        sha256: None for a .tar.gz that its host packs on request, whose bytes may change. Such an
            archive is checked by its own CRC here, and by what is parsed from it.
        megabytes: Its rough size, to say before a large download. Such a host does not tell.
        pieces: What to fetch in an archive's place, where only a small part of it is wanted.
    """

    file: str
    url: str
    sha256: str | None = None
    megabytes: int | None = None
    pieces: Pieces | None = None


def github_file(file: str, repository: str, commit: str, path: str, sha256: str) -> Source:
    """One file of a repository at a commit."""
    return Source(file, f"{_RAW}/{repository}/{commit}/{urllib.parse.quote(path)}", sha256)


def github_archive(file: str, repository: str, commit: str, megabytes: int | None = None) -> Source:
    """A whole repository at a commit, as a .tar.gz."""
    return Source(file, f"https://github.com/{repository}/archive/{commit}.tar.gz", None, megabytes)


def github_pieces(
    file: str, repository: str, commit: str, paths: Iterable[str], megabytes: int
) -> Source:
    """Some files of a repository at a commit, as a .tar.gz. The whole archive serves too."""
    pieces = Pieces(f"{_RAW}/{repository}/{commit}", tuple(paths), megabytes)
    return replace(github_archive(file, repository, commit), pieces=pieces)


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
        _download(source, path)
    except FAILURES as error:
        reason = reason_of(error)
        raise JaxstockError(
            f"Could not download {source.file} ({reason}). Try again, or do it yourself. {by_hand}"
        ) from error
    return path


def damaged(path: Path, reason: object) -> JaxstockError:
    """The error for a file on disk that fails its check. It may be the user's, so it is left."""
    return JaxstockError(
        f"{path} is damaged: {reason}. Delete it, and it is downloaded again. If a fresh download "
        "fails in the same way, another will not help: report it, and read the prices with "
        "--data.path meanwhile."
    )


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
    """The file grows under a hidden name, where a later run goes on with it."""
    import filelock

    path.parent.mkdir(parents=True, exist_ok=True)
    # The system holds this lock for the process, and drops it when the process dies.
    lock = filelock.FileLock(path.with_name(f".{path.name}.lock"))
    try:
        lock.acquire(blocking=False)
    except filelock.Timeout:
        say(f"Waiting for another process, which is downloading {source.file}.")
        lock.acquire()
    try:
        held = path.with_name(f".{path.name}.pieces")
        if not (path.is_file() or (source.pieces and _gathered(source.pieces, held, path))):
            size = f" (about {source.megabytes:,} MB)" if source.megabytes else ""
            say(f"Downloading {source.file}{size} from {source.url}")
            part = path.with_name(f".{path.name}.part")
            transfer(source.url, part, source.file, lambda found: _intact(found, source))
            part.replace(path)
        shutil.rmtree(held, ignore_errors=True)
    finally:
        lock.release()


def _gathered(pieces: Pieces, folder: Path, path: Path) -> bool:
    """Fetch the pieces that `folder` lacks and pack them all, if their host lets us."""
    from rich import console, progress

    say(f"Downloading {len(pieces.paths)} files (about {pieces.megabytes} MB) from {pieces.url}")
    terminal = console.Console(stderr=True)
    try:
        for name in progress.track(pieces.paths, path.name, console=terminal, transient=True):
            if not (folder / name).exists():
                with atomic(folder / name) as scratch:
                    address = f"{pieces.url}/{urllib.parse.quote(name)}"
                    scratch.write_bytes(read(address, name))
    except FAILURES as error:
        say(f"Could not fetch {name} ({reason_of(error)}), so the whole archive is needed.")
        return False
    with atomic(path) as scratch, tarfile.open(scratch, "w:gz", compresslevel=1) as archive:
        for name in pieces.paths:
            archive.add(folder / name, f"pieces/{name}")
    return True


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
