"""The files that a path stands for: itself, a folder's, a pattern's, or an archive's.

Archives are unpacked in memory, one member at a time, so nothing is ever written.
"""

import bz2
import contextlib
import glob
import gzip
import io
import lzma
import os
import tarfile
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO

from jaxstock.data.readers import limits
from jaxstock.data.readers.cells import side_by_side
from jaxstock.errors import JaxstockError

_TEXTS = (".csv", ".tsv", ".tab", ".txt", ".dat", ".prn", ".asc", ".psv", ".mst", ".json", ".jsonl")
_SHEETS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_BINARIES = (*_SHEETS, ".parquet", ".pq", ".feather", ".dta", ".bin")
_PACKED = (".zip", ".gz", ".tgz", ".bz2", ".xz", ".tar")
_EXTENSIONS = _TEXTS + _BINARIES + _PACKED
_STREAMS = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError)
_BLOCK = 2**24
_HIDDEN = (".", "~$", "__MACOSX")
_ABOUT = ("readme", "license", "licence")


@dataclass(frozen=True)
class File:
    """`name` is a path with forward slashes, which may lead through an archive."""

    name: str
    content: bytes


def files(
    source: str | os.PathLike[str] | io.IOBase, found: Sequence[Path] | None = None
) -> Iterator[File]:
    """Every file that may hold a table, in the order of their names or of the archive.

    `found` replaces the source's `paths`.
    """
    if isinstance(source, io.IOBase):
        content = source.read()
        name = str(getattr(source, "name", "file"))
        yield from _unpack(File(name, content.encode() if isinstance(content, str) else content), 0)
        return
    for _, own in by_path(os.fspath(source), paths(os.fspath(source)) if found is None else found):
        yield from own


def by_path(source: str, found: Sequence[Path]) -> Iterator[tuple[Path, Iterator[File]]]:
    """Each path with its files, which are read only if they are asked for."""
    total = 0

    def files_at(path: Path) -> Iterator[File]:
        nonlocal total
        name = path.as_posix()
        try:
            size = path.stat().st_size
            limits.check_unpacked(name, size, size)
            content = _read_halves(path, size) if size > _BLOCK else path.read_bytes()
        except OSError as error:
            raise JaxstockError(f"{name}: cannot be read ({error.strerror}).") from None
        unpacked = 0
        for file in _unpack(File(name, content), depth=0):
            unpacked += len(file.content)
            limits.check_unpacked(name, unpacked, size, limits.SOURCE_BYTES)
            yield file
        total += unpacked
        limits.check_unpacked(source, total, total, limits.SOURCE_BYTES)

    return ((path, files_at(path)) for path in found)


def stem(name: str) -> str:
    """A file's name without its folders and its known extensions: BRK.B.csv.gz gives BRK.B."""
    path = PurePosixPath(name)
    while path.suffix.lower() in _EXTENSIONS:
        path = path.with_suffix("")
    return path.name


def _read_halves(path: Path, size: int) -> bytes:
    """A large file's bytes. Most of the time goes on fresh memory, which two threads can share."""
    content = io.BytesIO(bytes(size))

    def fill(start: int, end: int) -> None:
        with path.open("rb") as file, content.getbuffer() as view:
            file.seek(start)
            file.readinto(view[start:end])

    side_by_side(size, partial(fill, 0, size // 2), partial(fill, size // 2, size))
    return content.getvalue()


def paths(source: str) -> list[Path]:
    """The files on disk that a file, folder or pattern stands for."""
    if "://" in source:
        raise JaxstockError(f"{source}: this is an address. Download the file, and pass its path.")
    path = Path(os.path.expanduser(source))  # noqa: PTH111 (Path.expanduser raises on "~x".)
    if source and os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises on a long name.)
        return [path]
    if source and os.path.isdir(path):  # noqa: PTH112
        roots = [path]
    else:
        roots = [Path(found) for found in glob.glob(str(path), recursive=True) if source]  # noqa: PTH207
    if not roots:
        raise JaxstockError(f"{source}: there is no such file or folder.")
    inside = {path for root in roots for path in _below(root)}
    named = {r for r in roots if (_is_wanted(r.name) or not source.endswith("*")) and r.is_file()}
    found = sorted(inside | named, key=lambda path: [os.path.normcase(p) for p in path.parts])
    if not found:
        raise JaxstockError(f"{source}: holds no CSV, text, Excel or Parquet file, and no archive.")
    return found


def _below(folder: Path) -> Iterator[Path]:
    """The wanted files at any depth. Links to folders are not followed."""
    with contextlib.suppress(NotADirectoryError, FileNotFoundError, PermissionError):
        for entry in list(os.scandir(folder)):
            if entry.is_dir(follow_symlinks=False):
                yield from () if entry.name.startswith(_HIDDEN) else _below(folder / entry.name)
            elif _is_wanted(entry.name) and os.path.isfile(entry):  # noqa: PTH113
                yield folder / entry.name


def _is_wanted(name: str) -> bool:
    """Whether a file that the user did not name is worth a look. `name` may have folders."""
    parts = name.lower().split("/")
    hidden = any(p.startswith(_HIDDEN) and p not in (".", "..") for p in name.split("/"))
    about = parts[-1].startswith(_ABOUT) and stem(parts[-1]) in _ABOUT
    return parts[-1].endswith(_EXTENSIONS) and not hidden and not about


def _unpack(file: File, depth: int) -> Iterator[File]:
    try:
        members = _members(file)
        if members is None:
            yield file
            return
        if depth >= limits.NESTING:
            raise JaxstockError(f"{file.name}: over the limit of {limits.NESTING} nested archives.")
        for member in members:
            yield from _unpack(member, depth + 1)
    except JaxstockError:
        raise
    except (*_DAMAGE, RuntimeError, ValueError) as error:  # zipfile raises these too.
        raise JaxstockError(
            f"{file.name}: the archive is cut short, damaged or locked ({error}). "
            "Fetch it again, or unpack it yourself."
        ) from None


def _members(file: File) -> Iterator[File] | None:
    """An archive's files, or None for what is not an archive."""
    packed = io.BytesIO(file.content)
    if file.content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        archive = zipfile.ZipFile(packed)
        size = sum(member.file_size for member in archive.infolist())
        limits.check_unpacked(file.name, size, len(file.content), limits.SOURCE_BYTES)
        is_workbook = {"[Content_Types].xml", "content.xml"} & set(archive.namelist())
        return None if is_workbook else _zip_members(archive, file)
    opener = next((op for magic, op in _STREAMS.items() if file.content.startswith(magic)), None)
    stream = opener(packed) if opener else packed  # type: ignore[operator]
    is_tar = stream.read(262)[257:] == b"ustar"
    stream.seek(0)
    if is_tar:
        return _tar_members(stream, file)
    return iter([_read(stream, file.name, file)]) if opener else None


def _zip_members(archive: zipfile.ZipFile, file: File) -> Iterator[File]:
    members = sorted((m for m in archive.infolist() if not m.is_dir()), key=lambda m: m.filename)
    for member in members:
        if len(members) == 1 or _is_wanted(member.filename):
            with archive.open(member) as stream:
                yield _read(stream, f"{file.name}/{member.filename}", file)


def _tar_members(stream: IO[bytes], file: File) -> Iterator[File]:
    with tarfile.open(fileobj=stream, mode="r:") as archive:
        for member in archive:
            end = member.offset_data + member.size
            limits.check_unpacked(file.name, end, len(file.content), limits.SOURCE_BYTES)
            wanted = member.isfile() and _is_wanted(member.name)
            if wanted and (content := archive.extractfile(member)):
                yield _read(content, f"{file.name}/{member.name}", file)


def _read(stream: IO[bytes], name: str, archive: File) -> File:
    """Read a block at a time, since the size that an archive declares may be false."""
    content = io.BytesIO()
    while block := stream.read(_BLOCK):
        content.write(block)
        limits.check_unpacked(name, content.tell(), len(archive.content))
    return File(name, content.getvalue())
