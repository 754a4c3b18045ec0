"""Two real processes on loopback."""

import json
import os
import socket
import subprocess
import sys

import numpy as np
import pytest

import jaxstock
from jaxstock import HostsConfig, JaxstockError
from jaxstock.cli.main import main
from tests.markets import market

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs JAX's Linux collectives")

HOST = """
import functools, os, signal, sys
from jax._src import xla_bridge
from jaxstock.cli.main import main
from jaxstock.training.checkpoints import Checkpoints

# Left alone, the collectives would listen wherever this machine's name points.
make = xla_bridge._jax.make_gloo_tcp_collectives
xla_bridge._jax.make_gloo_tcp_collectives = functools.partial(make, hostname="127.0.0.1")
save = Checkpoints.save
def dying(self, seed, state, history):
    save(self, seed, state, history)
    if os.environ.get("DIES") == "yes" and len(history) == 2:
        os.kill(os.getpid(), signal.SIGKILL)
Checkpoints.save = dying
sys.exit(main(sys.argv[1:]))
"""


def free_address():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return f"127.0.0.1:{server.getsockname()[1]}"


@pytest.fixture
def flags(tmp_path):
    market(13, 140).to_frame().to_csv(tmp_path / "prices.csv", index=False)
    given = {"model": "mlp", "data.path": tmp_path / "prices.csv", "data.features": "return_1"}
    given |= {"train.epochs": 4, "train.steps": 4, "train.batch": 3, "train.refit-epochs": 0}
    return ["run", *(f"--{name}={value}" for name, value in given.items())]


def launch(folder, *own_flags, count=2, dies=None, timeout=60):
    """Each host's exit code and messages. Hosts work in folders of their own, as on two disks."""
    address, hosts = free_address(), []
    clean = {k: v for k, v in os.environ.items() if "proxy" not in k.lower() and "JAX_NUM" not in k}
    for index, flags in enumerate(own_flags):
        (folder / str(index)).mkdir(exist_ok=True)
        place = {"coordinator": address, "count": count, "index": index, "timeout": timeout}
        command = [sys.executable, "-c", HOST, *flags, "--out", "run"]
        command += [f"--hosts.{name}={value}" for name, value in place.items()]
        environment = clean | {"DIES": "yes" if index == dies else "no"}
        pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
        hosts.append(subprocess.Popen(command, cwd=folder / str(index), env=environment, **pipes))
    try:
        return [(host.communicate(timeout=240)[1], host.returncode) for host in hosts]
    finally:
        for host in hosts:
            host.kill()


def test_a_killed_host_stops_the_other_and_resume_finishes_on_more_devices(tmp_path, flags):
    (message, code), _ = launch(tmp_path, flags, flags, dies=1)
    assert code == 2 and "Another host has stopped" in message and "--resume" in message

    more = [*flags, "--resume", "--devices", "2", "--shard", "stocks"]
    ends = launch(tmp_path, more, more)
    assert [code for _, code in ends] == [0, 0], ends
    assert "epoch  3" in ends[0][0] and "epoch  1" not in ends[0][0]
    assert not any((tmp_path / "1").iterdir())
    assert "devices" not in json.loads((tmp_path / "0/run/config.json").read_text())["config"]

    assert main([*flags, "--out", str(tmp_path / "alone")]) == 0
    shared, alone = jaxstock.load(tmp_path / "0/run"), jaxstock.load(tmp_path / "alone")
    np.testing.assert_allclose(shared.history["loss"], alone.history["loss"], atol=1e-4)
    np.testing.assert_allclose(shared.predictions["score"], alone.predictions["score"], atol=1e-3)


def test_hosts_with_different_settings_both_refuse(tmp_path, flags):
    for message, code in launch(tmp_path, flags, [*flags, "--data.horizon", "2"]):
        assert code == 2 and "Host 1 has other prices or settings" in message


def test_a_coordinator_that_nobody_joins_gives_up(tmp_path, flags):
    ((message, code),) = launch(tmp_path, flags, timeout=1)
    assert code == 2 and "Not every host joined within 1 s" in message


def test_an_unreachable_coordinator_is_named_and_nothing_is_written(tmp_path):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{closed.getsockname()[1]}"
        hosts = HostsConfig(coordinator=address, count=2, index=1, timeout=1)
        with pytest.raises(JaxstockError, match=f"Cannot reach the coordinator at {address}"):
            jaxstock.fit(market(), "mlp", hosts=hosts, out=tmp_path / "run")
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"coordinator": "nowhere"}, "HOST:PORT"),
        ({"count": 2}, "given together"),
        ({"coordinator": "127.0.0.1:1", "count": 2, "index": 2}, "from 0 to 1"),
    ],
)
def test_mistaken_host_flags_are_refused(fields, message):
    with pytest.raises(JaxstockError, match=message):
        HostsConfig(**fields)
