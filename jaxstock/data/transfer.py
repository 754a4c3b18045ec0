"""One file over HTTP, with pauses for a busy server, going on where a connection was cut."""

import gzip
import http.client
import ssl
import sys
import time
import urllib.error
import urllib.request
import zlib
from collections.abc import Callable
from http import HTTPStatus
from pathlib import Path
from typing import TypeVar

T = TypeVar("T")

FAILURES = (OSError, http.client.HTTPException)
_CLOSED_EARLY = "the connection closed early"
_CHUNK = 1 << 18
_TIMEOUT_SECONDS = 60
_PAUSES_SECONDS = (2, 5, 15, 45)
_LONGEST_PAUSE_SECONDS = 120
_CUT = (ConnectionError, TimeoutError, ssl.SSLEOFError, http.client.HTTPException)


def transfer(url: str, path: Path, title: str, intact: Callable[[Path], bool]) -> None:
    """Fill `path`, which may hold the start of the file, or raise the last attempt's error."""
    _patiently(lambda: _attempt(url, path, title, intact), title, lambda: _size(path))


def read(url: str, title: str) -> bytes:
    """A small file's content. It travels compressed, which rules out resuming it."""

    def attempt() -> bytes:
        request = urllib.request.Request(url, headers={"Accept-Encoding": "gzip"})
        with urllib.request.urlopen(request, timeout=_TIMEOUT_SECONDS) as reply:
            body: bytes = reply.read()
        try:
            return gzip.decompress(body) if reply.headers["Content-Encoding"] == "gzip" else body
        except (gzip.BadGzipFile, EOFError, zlib.error) as error:
            raise ConnectionError("it arrived damaged") from error

    return _patiently(attempt, title, lambda: 0)


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def reason_of(error: Exception) -> object:
    if isinstance(error, http.client.IncompleteRead):
        return _CLOSED_EARLY
    return getattr(error, "reason", error)


def _patiently(attempt: Callable[[], T], title: str, received: Callable[[], int]) -> T:
    """An attempt that gets further than any before it does not count, so a poor line gets there."""
    pauses, furthest = iter(_PAUSES_SECONDS), received()
    while True:
        try:
            return attempt()
        except FAILURES as error:
            if received() > furthest:
                pauses, furthest = iter(_PAUSES_SECONDS), received()
            pause = next(pauses, None)
            if pause is None or not _may_pass(error):
                raise
            pause = max(pause, _asked_pause(error))
            say(f"{title}: {reason_of(error)}. Trying again in {pause} s.")
            time.sleep(pause)


def _attempt(url: str, path: Path, title: str, intact: Callable[[Path], bool]) -> None:
    held = _size(path)
    request = urllib.request.Request(url, headers={"Range": f"bytes={held}-"} if held else {})
    try:
        with urllib.request.urlopen(request, timeout=_TIMEOUT_SECONDS) as reply:
            resumed = reply.status == HTTPStatus.PARTIAL_CONTENT
            # With neither a length nor chunks, a cut connection looks like the file's end.
            doubtful = resumed or (reply.length is None and not reply.chunked)
            _receive(reply, path, title, held if resumed else 0)
    except urllib.error.HTTPError as error:
        error.close()
        if not (held and error.code == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE):
            raise
        doubtful = True
    if not intact(path):
        path.unlink()
        raise (ConnectionError if doubtful else OSError)("it arrived damaged")


def _receive(reply: http.client.HTTPResponse, path: Path, title: str, start: int) -> None:
    from rich import console, progress

    total = None if reply.length is None else start + reply.length
    if total:
        held = f", of which {start / total:.0%} is here" if start else ""
        say(f"{title} is {total / 1e6:,.1f} MB{held}.")
    bar = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.DownloadColumn(),
        progress.TransferSpeedColumn(),
        console=console.Console(stderr=True),
        transient=True,
    )
    with path.open("ab" if start else "wb") as file, bar:
        task = bar.add_task(title, total=total, completed=start)
        while chunk := reply.read1(_CHUNK):
            bar.advance(task, file.write(chunk))
    if reply.length:
        raise ConnectionError(_CLOSED_EARLY)


def _may_pass(error: Exception) -> bool:
    """A missing file, a full disk or a machine without a network gains nothing by waiting."""
    if isinstance(error, urllib.error.HTTPError):
        return error.code in (408, 429) or error.code >= 500
    cause = error.reason if isinstance(error, urllib.error.URLError) else error
    return isinstance(cause, _CUT) and not isinstance(cause, ConnectionRefusedError)


def _asked_pause(error: Exception) -> int:
    asked = getattr(error, "headers", {}).get("Retry-After", "")
    return min(int(asked), _LONGEST_PAUSE_SECONDS) if asked.isdecimal() else 0


def _size(path: Path) -> int:
    return path.stat().st_size if path.exists() else 0
