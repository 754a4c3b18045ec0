import shutil
import subprocess
import sys

import numpy as np
import pytest

from jaxstock.errors import JaxstockError
from jaxstock.training.checkpoints import Checkpoints


def state(epoch):
    return {"weights": np.random.default_rng(epoch).normal(size=2000).astype(np.float32)}


def save(folder, epoch):
    Checkpoints(folder).save(0, state(epoch), [{"epoch": n + 1} for n in range(epoch)])


def restored_epoch(folder):
    found, history = Checkpoints(folder).restore(0, state(0))
    np.testing.assert_array_equal(found["weights"], state(len(history))["weights"])
    return len(history)


def files_of(folder):
    return sorted(path for path in folder.rglob("*") if path.is_file())


def truncate(path):
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("checkpoints")
    for epoch in (1, 2, 3):
        save(folder, epoch)
    return folder


def test_whichever_file_is_truncated_a_whole_state_comes_back(saved, tmp_path, capfd):
    fell_back = 0
    for number, path in enumerate([*files_of(saved / "seed_0/3"), *saved.glob("*/2/_CHECK*")]):
        folder = shutil.copytree(saved, tmp_path / str(number))
        truncate(folder / path.relative_to(saved))
        epoch, said = restored_epoch(folder), capfd.readouterr().err
        if epoch == 2:
            fell_back += 1
            # The arrays' files are one database, which is named as a whole.
            assert ("3/state" if path.parent.name == "d" else path.name) in said
            assert "from epoch 2" in said and said.count("\n") == 1
        save(folder, epoch + 1)
        assert epoch >= 2 and restored_epoch(folder) == epoch + 1
    assert fell_back >= 5


def test_without_a_whole_checkpoint_the_error_says_what_to_do(saved, tmp_path):
    folder = shutil.copytree(saved, tmp_path / "run")
    for path in files_of(folder):
        truncate(path)
    with pytest.raises(JaxstockError, match=r"3.\w+ is damaged.*delete .*seed_0, and --resume"):
        restored_epoch(folder)
    assert len(files_of(folder)) == len(files_of(saved))


FULL_DISK = """
import resource, signal, sys, pathlib, numpy
from jaxstock.cli import main
from jaxstock.training.checkpoints import Checkpoints
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
state = {name: numpy.random.default_rng(0).normal(size=100_000) for name in "abc"}
resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))
main._dispatch = lambda *_: Checkpoints(pathlib.Path(sys.argv[1])).save(0, state, [{}] * 4)
sys.exit(main.main(["run"]))
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
def test_a_failed_write_is_one_line_and_loses_nothing(saved, tmp_path):
    folder = shutil.copytree(saved, tmp_path / "run")
    command = [sys.executable, "-B", "-c", FULL_DISK, folder]
    said = subprocess.run(command, capture_output=True, text=True).stderr
    assert said.count("\n") == 1, said
    assert said.startswith(f"Error: Could not write the checkpoint {folder / 'seed_0/4'}")
    assert restored_epoch(folder) == 3
    save(folder, 4)
    assert sorted(path.name for path in (folder / "seed_0").iterdir()) == ["3", "4"]
