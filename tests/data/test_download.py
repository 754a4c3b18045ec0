import gzip
import hashlib
import http.server
import subprocess
import sys
import tarfile
import threading
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest

from jaxstock.data import transfer
from jaxstock.data.download import Pieces, Source, fetch, github_file
from jaxstock.errors import JaxstockError

CONTENT = b"date,close\n2020-01-02,1\n" * 100
PACKED = gzip.compress(CONTENT, mtime=0)
SHA256 = hashlib.sha256(CONTENT).hexdigest()

# path: (what is sent, the length that is announced)
REPLIES = {
    "/whole": (CONTENT, len(CONTENT)),
    "/cut": (CONTENT[:100], len(CONTENT)),
    "/changed": (CONTENT.replace(b"1\n", b"2\n"), len(CONTENT)),
    "/archive": (PACKED, None),
    "/cut-archive": (PACKED[:-9], None),
    "/flipped-archive": (PACKED[:-8] + bytes(4) + PACKED[-4:], None),
    "/login-page": (b"<html>Sign in</html>", None),
}


# Below /script, each request takes the next step: a status, or how many bytes to send before the
# connection is cut. After the last step the server works. It records what it was asked for.
SCRIPT, ASKED = [], []


class Handler(http.server.BaseHTTPRequestHandler):
    def scripted(self):
        ASKED.append((self.path, self.headers["Range"]))
        step = SCRIPT.pop(0) if SCRIPT else {}
        start = int((self.headers["Range"] or "bytes=0-")[6:-1]) * ("no-ranges" not in self.path)
        packed = self.headers["Accept-Encoding"] == "gzip"
        body = PACKED if packed else CONTENT[start:]
        self.send_response(step.get("status") or (416 if not body else 206 if start else 200))
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Content-Encoding", "gzip" if packed else "identity")
        self.send_header("Retry-After", step.get("wait", ""))
        self.end_headers()
        self.wfile.write(body[: step.get("cut")])

    def do_GET(self):
        if self.path.startswith("/script"):
            return self.scripted()
        if self.path not in REPLIES:
            return self.send_error(404)
        body, length = REPLIES[self.path]
        self.send_response(200)
        if length:
            self.send_header("Content-Length", str(length))
        self.end_headers()
        return self.wfile.write(body)

    def log_message(self, *arguments):
        pass


@pytest.fixture(scope="module")
def host():
    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("JAXSTOCK_DATA", str(tmp_path / "data"))
    monkeypatch.setenv("JAXSTOCK_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("JAXSTOCK_OFFLINE", "0")
    monkeypatch.setenv("no_proxy", "*")
    return tmp_path / "data"


@pytest.fixture(autouse=True)
def pauses(monkeypatch):
    SCRIPT.clear()
    ASKED.clear()
    taken = []
    monkeypatch.setattr(transfer, "time", SimpleNamespace(sleep=taken.append))
    return taken


def test_a_file_is_downloaded_once(host, folder, capsys):
    path = fetch(Source("market/a.csv", f"{host}/whole", SHA256))
    assert path == folder / "market" / "a.csv" and path.read_bytes() == CONTENT
    assert "market/a.csv" in capsys.readouterr().err
    assert fetch(Source("market/a.csv", f"{host}/gone", SHA256)) == path


def test_an_archive_of_unknown_length_is_downloaded(host):
    assert fetch(Source("a.tar.gz", f"{host}/archive")).read_bytes() == PACKED


@pytest.mark.parametrize(
    ("path", "sha256", "reason"),
    [
        ("cut", SHA256, "closed early"),
        ("changed", SHA256, "damaged"),
        ("gone", SHA256, "Not Found"),
        ("cut-archive", None, "damaged"),
        ("flipped-archive", None, "damaged"),
        ("login-page", None, "damaged"),
    ],
)
def test_a_bad_download_is_never_taken_for_the_file(host, folder, path, sha256, reason):
    with pytest.raises(JaxstockError, match=f"Could not download a.*{reason}"):
        fetch(Source("a", f"{host}/{path}", sha256))
    # Only a start that the next try can go on with is kept.
    assert {left.name for left in folder.iterdir()} - {".a.lock"} == (
        {".a.part"} if path == "cut" else set()
    )


def test_offline_the_message_names_the_file_and_its_place(host, folder, monkeypatch):
    monkeypatch.setenv("JAXSTOCK_OFFLINE", "1")
    with pytest.raises(JaxstockError) as error:
        fetch(Source("a.csv", f"{host}/whole", SHA256))
    assert f"Get {host}/whole and save it as {folder / 'a.csv'}" in str(error.value)


def test_a_damaged_file_on_disk_is_refused_and_left_alone(host, folder):
    folder.mkdir()
    (folder / "a.csv").write_bytes(b"mine")
    with pytest.raises(JaxstockError, match=r"a\.csv is damaged"):
        fetch(Source("a.csv", f"{host}/whole", SHA256))
    assert (folder / "a.csv").read_bytes() == b"mine"


def test_the_cache_takes_what_the_data_folder_cannot(host, folder):
    # A file in the folder's place stops even root, whom permissions do not.
    folder.write_text("")
    path = fetch(Source("a.csv", f"{host}/whole", SHA256))
    assert path == folder.parent / "cache" / "downloads" / "a.csv"
    assert fetch(Source("a.csv", f"{host}/gone", SHA256)) == path


def test_odd_characters_in_a_path_are_quoted():
    assert github_file("a", "o/r", "c", "My data/^X.csv", "").url.endswith("/My%20data/%5EX.csv")


def test_the_size_is_said_first(host, capsys):
    with pytest.raises(JaxstockError):
        fetch(Source("a.tar.gz", f"{host}/gone", megabytes=345))
    assert "a.tar.gz (about 345 MB)" in capsys.readouterr().err


def test_a_busy_server_is_tried_again_after_a_pause(host, pauses):
    SCRIPT.extend([{"status": 429, "wait": "30"}, {"status": 503}, {"status": 500}])
    assert fetch(Source("a", f"{host}/script", SHA256)).read_bytes() == CONTENT
    assert pauses == [30, 5, 15]


@pytest.mark.parametrize(("status", "tries"), [(503, 5), (404, 1)])
def test_patience_has_an_end(host, status, tries):
    SCRIPT.extend([{"status": status}] * 9)
    with pytest.raises(JaxstockError, match="Could not download"):
        fetch(Source("a", f"{host}/script", SHA256))
    assert len(ASKED) == tries


def test_a_line_that_is_cut_again_and_again_gets_there(host):
    SCRIPT.extend([{"cut": 100}] * 8)
    assert fetch(Source("a", f"{host}/script", SHA256)).read_bytes() == CONTENT
    assert [asked for _, asked in ASKED] == [None, *(f"bytes={n}00-" for n in range(1, 9))]


@pytest.mark.parametrize(
    ("path", "held", "requests"),
    [
        ("script", CONTENT[:50], 1),
        ("script", CONTENT, 1),
        ("script", b"the start of another file", 2),
        ("script-no-ranges", CONTENT[:50], 1),
    ],
    ids=["start", "all", "other", "no ranges"],
)
def test_a_later_run_goes_on_with_what_is_there(host, folder, path, held, requests):
    folder.mkdir()
    (folder / ".a.part").write_bytes(held)
    assert fetch(Source("a", f"{host}/{path}", SHA256)).read_bytes() == CONTENT
    assert ASKED[0][1] == f"bytes={len(held)}-" and len(ASKED) == requests


def test_a_download_waits_for_a_live_process_and_not_for_a_dead_one(host, folder, monkeypatch):
    folder.mkdir()
    waiting = threading.Event()
    monkeypatch.setattr("jaxstock.data.download.say", lambda s: "Waiting" in s and waiting.set())
    hold = "import filelock, sys; (lock := filelock.FileLock(sys.argv[1])).acquire(); input('.')"
    command = [sys.executable, "-c", hold, folder / ".a.lock"]
    with (
        ThreadPoolExecutor() as pool,
        subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder,
    ):
        holder.stdout.read(1)
        both = [pool.submit(fetch, Source("a", f"{host}/script", SHA256)) for _ in range(2)]
        assert waiting.wait(30) and not ASKED
        holder.kill()
        assert [each.result(30).read_bytes() for each in both] == [CONTENT] * 2
    assert len(ASKED) == 1


def test_pieces_are_fetched_in_place_of_their_archive(host, folder):
    SCRIPT.extend([{}, {"cut": 10}, {"status": 404}])
    source = Source("a.tar.gz", f"{host}/gone", pieces=Pieces(f"{host}/script", ("x/1", "x/2"), 1))
    with pytest.raises(JaxstockError, match="Could not download"):
        fetch(source)
    with tarfile.open(fetch(source)) as archive:
        found = {m.name.partition("/")[2]: archive.extractfile(m).read() for m in archive}
    assert found == {"x/1": CONTENT, "x/2": CONTENT}
    assert [path for path, _ in ASKED] == ["/script/x/1", *["/script/x/2"] * 3]
    assert not list(folder.glob("*.pieces"))


def test_the_archive_serves_when_its_pieces_do_not(host):
    source = Source("a.tar.gz", f"{host}/archive", pieces=Pieces(f"{host}/gone", ("x/1",), 1))
    assert fetch(source).read_bytes() == PACKED
