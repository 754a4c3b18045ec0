"""How the processes of one run find each other."""

from dataclasses import dataclass

from jaxstock.errors import require, require_positive


@dataclass(frozen=True)
class HostsConfig:
    """Training on several machines. Each runs the same command, and the first writes the run.

    Attributes:
        detect: Find the coordinator, count and index from Slurm, Open MPI or a TPU pod.
        coordinator: The address of the first host and a free port on it, as HOST:PORT.
        count: The number of processes in the run.
        index: The number of this process, counted from 0.
        timeout: The number of seconds to wait for a host that does not answer.
    """

    detect: bool = False
    coordinator: str | None = None
    count: int | None = None
    index: int | None = None
    timeout: int = 120

    def __post_init__(self) -> None:
        require_positive(self, "hosts", "count", "timeout")
        if self.coordinator is not None:
            host, _, port = self.coordinator.rpartition(":")
            valid = bool(host) and port.isdecimal() and 0 < int(port) < 2**16
            require(valid, "hosts.coordinator", f"HOST:PORT, not {self.coordinator!r}")
        given = [value is not None for value in (self.coordinator, self.count, self.index)]
        require(
            self.detect or all(given) or not any(given),
            "hosts.coordinator, --hosts.count and --hosts.index",
            "given together, or be left to --hosts.detect",
        )
        if self.count is not None and self.index is not None:
            require(0 <= self.index < self.count, "hosts.index", f"from 0 to {self.count - 1}")

    @property
    def several(self) -> bool:
        return self.detect or self.coordinator is not None
