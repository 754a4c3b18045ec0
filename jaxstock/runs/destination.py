"""The folder that a command writes to: locked while in use, and replaced only by a whole result."""

import contextlib
import os
import shutil
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import filelock

from jaxstock.errors import JaxstockError
from jaxstock.files import PARTIAL

_LOCK = ".lock"
# A result that will replace the folder's is written to the first. It takes the second name once
# the old one is gone, so that a swap that was cut short can be finished from any point.
STAGING, _MOVING = ".replacement", ".moving"


@dataclass(frozen=True)
class Kind:
    """What a command leaves in its folder. Any other file there is the user's, and is left alone.

    Attributes:
        title: Such as "a run".
        marker: The file that shows that a folder is of this kind.
        last: The file that is written last, and so marks a whole result.
        others: The remaining files and folders.
        progress: A glob for the files that `--resume` goes on from, if it can.
    """

    title: str
    marker: str
    last: str
    others: tuple[str, ...]
    progress: str | None = None

    @property
    def files(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys((self.last, *self.others, self.marker)))


def holds(folder: Path, kind: Kind) -> bool:
    """Whether the folder has a result of this kind. One that holds anything else is refused."""
    if folder.exists() and not folder.is_dir():
        raise JaxstockError(f"{folder} is a file. Name a folder with --out.")
    if (folder / kind.marker).exists():
        return True
    names = [path.name for path in folder.iterdir()] if folder.exists() else []
    if any(not name.startswith((PARTIAL, _LOCK, STAGING, _MOVING)) for name in names):
        raise JaxstockError(f"{folder} holds other files. Name a new or empty folder with --out.")
    return False


def check_free(folder: Path, kind: Kind, resume: bool = False, overwrite: bool = False) -> None:
    """Refuse a folder that holds anything, unless it is a result that may go on or away."""
    if any(0xD800 <= ord(c) < 0xE000 for c in str(folder.absolute())):
        raise JaxstockError(f"{str(folder)!r} is not valid UTF-8. Name another --out.")
    if resume and overwrite:
        raise JaxstockError("Pass --resume or --overwrite, not both.")
    if holds(folder, kind) and not (resume or overwrite):
        going_on = "--resume to go on with it, " * bool(kind.progress)
        raise JaxstockError(
            f"{folder} already holds {kind.title}. Pass {going_on}--overwrite to replace it, or "
            "another --out."
        )


@contextlib.contextmanager
def writing(
    folder: Path,
    kind: Kind,
    resume: bool = False,
    overwrite: bool = False,
    is_wanted: Callable[[Path], bool] = lambda staging: True,
) -> Iterator[Path]:
    """Lock the folder, and yield where to write. What it holds stays until the block ends well.

    A resumed command goes on with a replacement that was cut short, if that `is_wanted`.
    """
    staging = folder / STAGING
    with _locked(folder):
        finish_swap(folder, kind)
        check_free(folder, kind, resume, overwrite)
        _remove(folder.rglob(f"{PARTIAL}*"))
        if not (resume and (staging / kind.marker).exists() and is_wanted(staging)):
            if not holds(folder, kind) or (resume and not (folder / kind.last).exists()):
                yield folder
                _remove([staging])
                return
            _start(staging, folder, kind, resume)
        try:
            yield staging
        except BaseException:
            # It is kept only if it has work of its own to resume.
            if _progress(staging, kind) in ([], _progress(folder, kind) * resume):
                _remove([staging])
            raise
        finish_swap(folder, kind)


def finish_swap(folder: Path, kind: Kind) -> None:
    """Put a whole replacement in place, if there is one. The caller holds the lock."""
    staging, moving = folder / STAGING, folder / _MOVING
    if (staging / kind.last).exists():
        _remove(folder / name for name in kind.files)
        staging.rename(moving)
    if moving.exists():
        for path in sorted(
            moving.iterdir(), key=lambda p: (p.name == kind.last, p.name != kind.marker)
        ):
            path.replace(folder / path.name)
        moving.rmdir()


def recover(folder: Path, kind: Kind) -> None:
    """Before reading: finish the swap of a process that was killed in the middle of one."""
    if (folder / _MOVING).exists() or (folder / STAGING / kind.last).exists():
        with _locked(folder, wait=5):
            finish_swap(folder, kind)


def refuse_inputs(
    out: str | os.PathLike[str], inputs: Iterable[object], kind: Kind | None = None
) -> None:
    """Stop if writing the file `out`, or a result of this kind in it, would replace an input."""
    written = [Path(out, name) for name in kind.files] if kind else [Path(out)]
    # Going through the inputs may mean listing a large folder.
    if not (existing := [path for path in written if path.exists()]):
        return
    for read in (Path(item) for item in inputs if isinstance(item, str | os.PathLike)):
        if os.path.exists(read) and any(path.samefile(read) for path in existing):  # noqa: PTH110
            raise JaxstockError(
                f"--out {out} would replace {read}, which this command reads. Name another."
            )


@contextlib.contextmanager
def _locked(folder: Path, wait: float = 0) -> Iterator[None]:
    """The system ends the lock with its process, so one that died holds none."""
    if folder.exists() and not folder.is_dir():
        raise JaxstockError(f"{folder} is a file. Name a folder with --out.")
    made = [path for path in (folder, *folder.parents) if not path.exists()]
    folder.mkdir(parents=True, exist_ok=True)
    lock = filelock.FileLock(folder / _LOCK, timeout=wait)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise JaxstockError(
            f"{folder} is in use: another jaxstock command is writing to it. Wait for that, or "
            "name another --out."
        ) from None
    try:
        yield
    finally:
        # Removed while it is held, so that nobody locks a file that is about to go. Windows does
        # not allow that, and there the lock removes its own file.
        with contextlib.suppress(OSError):
            (folder / _LOCK).unlink()
        lock.release()
        with contextlib.suppress(OSError):
            for path in made:
                path.rmdir()


def _start(staging: Path, folder: Path, kind: Kind, resume: bool) -> None:
    """An empty staging folder, or one with what a resumed command goes on from."""
    _remove([staging])
    staging.mkdir()
    if resume:
        for name in {kind.marker, str(kind.progress).partition("/")[0]}:
            if (folder / name).exists():
                copy = shutil.copytree if (folder / name).is_dir() else shutil.copy2
                copy(folder / name, staging / name)


def _progress(folder: Path, kind: Kind) -> list[tuple[Path, int]]:
    found = folder.glob(kind.progress) if kind.progress else ()
    return sorted((p.relative_to(folder), p.stat().st_size * p.is_file()) for p in found)


def _remove(paths: Iterable[Path]) -> None:
    for path in list(paths):
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path)
        else:
            path.unlink(missing_ok=True)
