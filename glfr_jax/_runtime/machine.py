"""This module finds the devices and cores, and decides how many lanes to give them at a time."""

import ctypes
import math
import os
import sys
from pathlib import Path
from platform import machine, node
from typing import Literal

import jax

Work = Literal["direct", "short search", "long search"]
_CGROUP = Path("/sys/fs/cgroup")
# Values in a block on a CPU. Few fit its cache; but the less work each takes, the more it needs to
# repay the call. Round numbers leave a study no padding.
_ON_A_CPU: dict[Work, int] = {"direct": 320_000, "short search": 2**17, "long search": 2**14}
_FILLS_AN_ACCELERATOR = 128
_BYTES_FOR_A_VALUE = 2000  # with its second derivatives, and its share of a quadrature


def devices() -> list[jax.Device]:
    """Return the device that the user chose with `jax.default_device`, or else all local ones."""
    chosen = jax.config.jax_default_device  # type: ignore[attr-defined]
    if chosen is None:
        return list(jax.local_devices())
    return list(jax.local_devices(backend=chosen)) if isinstance(chosen, str) else [chosen]


def platform() -> str:
    chosen = jax.config.jax_default_device  # type: ignore[attr-defined]
    return jax.default_backend() if chosen is None else devices()[0].platform


def _quota() -> float:
    """Return how many cores a container may use, under either version of cgroups."""
    for names in (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"]):
        try:
            allowed, period = " ".join((_CGROUP / name).read_text() for name in names).split()
            return int(allowed) / int(period) if int(allowed) > 0 else math.inf
        except (OSError, ValueError):
            continue
    return math.inf


def visible_cores() -> int:
    """Return the number of cores that this process sees. XLA starts as many threads."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0)) or 1
    return os.cpu_count() or 1


def description() -> str:
    """Describe the processor, for which code is compiled. Machines may share a home folder."""
    info = Path("/proc/cpuinfo")
    lines = info.read_text().split("\n\n")[0].splitlines() if info.exists() else []
    own = [line for line in lines if line.startswith(("model name", "flags", "Features"))]
    return f"{own or [node(), machine()]}, {visible_cores()} cores"


def cores() -> int:
    """Return the number of cores that this process can keep busy."""
    return math.ceil(min(visible_cores(), _quota()))


def share_of_mappings() -> float:
    """Return the share in use of the memory mappings that Linux allows a process.

    Each loop compiled for a CPU takes some, and XLA crashes when there are none left.
    """
    try:
        allowed = int(Path("/proc/sys/vm/max_map_count").read_text())
        return Path("/proc/self/maps").read_bytes().count(b"\n") / allowed
    except (OSError, ValueError):
        return 0.0


def return_free_memory() -> None:
    """Ask the C library to hand freed memory back to the system. Only glibc holds on to it."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def _values_in_memory() -> float:
    """Return how many values a block may hold. A device's two blocks may take half its memory."""
    memory = min((device.memory_stats() or {}).get("bytes_limit", 8e9) for device in devices())
    return float(memory / 4 / _BYTES_FOR_A_VALUE)


def block_size(lanes: int, values_in_a_lane: int, work: Work) -> int:
    """Return how many of the `lanes` to run together.

    On a CPU that does not depend on their number, so that all calls share one compilation. An
    accelerator takes as many as its memory allows, rounded up by at most a quarter.
    """
    size = max(values_in_a_lane, 64)
    if platform() == "cpu":
        most = max(_ON_A_CPU[work] // size, 1)
        power_of_two = 1 << (most.bit_length() - 1)
        return most if work == "direct" else power_of_two
    most_values = min(_FILLS_AN_ACCELERATOR * _ON_A_CPU[work], _values_in_memory())
    most = max(int(most_values // size), 1)
    busy_devices = min(len(devices()), lanes)
    blocks = max(math.ceil(lanes / most), busy_devices)
    even = math.ceil(lanes / blocks)
    # Rounding up to three binary digits lets nearby sizes share a compilation.
    step = 1 << max(even.bit_length() - 3, 0)
    return step * math.ceil(even / step)
