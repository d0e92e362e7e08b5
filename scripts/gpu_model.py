"""A model of a card's throughput, from the interpreter's counts. docs/cuda.md says what it assumes."""

import dataclasses
from typing import Any

HOST_THREADS = 16
BATCHES = 3
MOST_SLOTS = 16_384
MEMORY_SHARE_OF_BATCH = 0.25
BUS_BYTES_PER_SECOND = 20e9
LAUNCH_SECONDS = 5e-6
# A synchronisation waits for a copy too.
SYNCHRONISATION_SECONDS = 20e-6
WARPS_ISSUED_PER_CYCLE = 4
# At 255 registers a thread.
RESIDENT_WARPS = 8
# Of one warp, with its waits for results and for memory.
CYCLES_PER_INSTRUCTION = 10
LIBRARY_SHARE_OF_PEAK = 0.1
FLOPS_OF_WARP = 64


@dataclasses.dataclass(frozen=True)
class Card:
    multiprocessors: int
    hertz: float
    double_warps_per_cycle: float
    bytes_per_second: float
    memory_bytes: float


CARDS = {"a100": Card(108, 1.41e9, 1, 1555e9, 40e9), "rtx4090": Card(128, 2.52e9, 1 / 16, 1008e9, 24e9)}


def seconds_by_part(card: Card, costs: dict[str, Any]) -> dict[str, float]:
    """For an instance in a full batch."""
    slots = min(MOST_SLOTS, MEMORY_SHARE_OF_BATCH * card.memory_bytes / costs["allocated_bytes"])
    cycles = card.multiprocessors * card.hertz
    double_rate = cycles * card.double_warps_per_cycle
    kernels = max(
        (costs["sector_bytes"] - costs["library_bytes"]) / card.bytes_per_second,
        costs["double_instructions"] / double_rate,
        costs["warp_instructions"]
        / cycles
        / min(WARPS_ISSUED_PER_CYCLE, RESIDENT_WARPS / CYCLES_PER_INSTRUCTION),
    )
    libraries = max(
        costs["library_bytes"] / card.bytes_per_second,
        costs["library_flops"] / (LIBRARY_SHARE_OF_PEAK * FLOPS_OF_WARP * double_rate),
    )
    calls = (costs["launches"] + costs["library_calls"]) * LAUNCH_SECONDS
    waits = (calls + costs["synchronisations"] * SYNCHRONISATION_SECONDS) / costs["streams"]
    longest_thread = costs["longest_thread_instructions"] * CYCLES_PER_INSTRUCTION / card.hertz
    shared = max(0, costs["host_seconds"] - costs["serial_host_seconds"]) / HOST_THREADS
    return {
        "device": kernels + libraries,
        "bus": costs["bus_bytes"] / BUS_BYTES_PER_SECOND,
        "host": costs["serial_host_seconds"] + shared,
        "latency": (waits + max(0, longest_thread - slots * kernels)) / slots,
    }


def instances_per_second(parts: dict[str, float]) -> float:
    """The batches share the device, the bus and the host, and each waits for its own parts in turn."""
    return 1 / max(parts["device"], parts["bus"], parts["host"], sum(parts.values()) / BATCHES)
