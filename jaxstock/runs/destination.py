"""The folder that a command writes to."""

from pathlib import Path

from jaxstock.errors import JaxstockError


def holds_results(folder: Path, marker: str) -> bool:
    """Whether the file `marker` is there. A folder that holds anything else is refused."""
    if folder.exists() and not folder.is_dir():
        raise JaxstockError(f"{folder} is a file. Name a folder with --out.")
    if not folder.exists() or all(p.name.startswith(".partial-") for p in folder.iterdir()):
        return False
    if not (folder / marker).exists():
        raise JaxstockError(f"{folder} holds other files. Name a new or empty folder with --out.")
    return True


def check_free(folder: Path, marker: str, overwrite: bool) -> None:
    """Refuse a folder that holds anything, unless `marker` shows it ours and it may be replaced."""
    if holds_results(folder, marker) and not overwrite:
        raise JaxstockError(
            f"{folder} already holds results. Pass --overwrite to replace them, or another --out."
        )


def check_resumable(folder: Path, marker: str, what: str, resume: bool, overwrite: bool) -> None:
    """`check_free` for work that can also go on where it stopped, such as "a run"."""
    if resume and overwrite:
        raise JaxstockError("Pass --resume or --overwrite, not both.")
    if holds_results(folder, marker) and not (resume or overwrite):
        raise JaxstockError(
            f"{folder} already holds {what}. Pass --resume to go on with it, --overwrite to "
            "replace it, or another --out."
        )
