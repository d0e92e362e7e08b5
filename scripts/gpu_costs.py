"""Usage: gpu_costs.py BUILD ARGUMENTS. docs/cuda.md says what the figures mean."""

import json
import os
import pathlib
import subprocess
import sys
import tempfile
from typing import Any

from gpu_model import CARDS, instances_per_second, seconds_by_part


def solve_on_interpreter(build: pathlib.Path, arguments: list[str]) -> tuple[int, Any, Any]:
    """The exit code, the summary and the counts."""
    # The serial part shows only beside other threads.
    defaults = {"--device": "cuda", "--threads": str(max(2, len(os.sched_getaffinity(0))))}
    given = {argument.split("=")[0] for argument in arguments}
    added = [f"{flag}={value}" for flag, value in defaults.items() if flag not in given]
    with tempfile.TemporaryDirectory() as folder:
        counts = pathlib.Path(folder, "counts.json")
        module = {
            "SIPLOG_CUDA_MODULE": str(build / "lib/libsiplog_cuda_ptx.so"),
            "SIPLOG_PTX_COUNTS": str(counts),
        }
        done = subprocess.run(
            [build / "bin/siplog", "solve", *arguments, *added, *([] if "--json" in given else ["--json"])],
            env=os.environ | module | {"SIPLOG_CUDA_ALWAYS": "1"},
            stdout=subprocess.PIPE,
            text=True,
        )
        if done.returncode not in (0, 1):
            sys.exit(2)
        summary = json.loads(done.stdout)
        if not summary["device"].startswith("cuda"):
            print("gpu-costs: the run was not on the interpreter", file=sys.stderr)
            sys.exit(2)
        return done.returncode, summary, json.loads(counts.read_text())


def costs(summary: Any, counts: Any) -> dict[str, Any]:
    instances = summary["instances"]
    kernels = counts.pop("kernels")

    def total(key: str, prefix: str = "") -> int:
        return sum(kernel[key] for name, kernel in kernels.items() if name.startswith(prefix))

    for_run = {key: counts.pop(key) for key in ("library_calls", "synchronisations", "streams")}
    for_run["longest_thread_instructions"] = max(counts.pop("longest_threads"))
    counts["device_bytes"] = total("bytes") + counts["library_bytes"]
    counts["sector_bytes"] = total("sector_bytes") + counts["library_bytes"]
    for key in ("warp_instructions", "double_instructions"):
        counts[key] = total(key)
    by_kernel = {
        name: {
            "launches": kernel["launches"],
            "warp_instructions": kernel["warp_instructions"] / instances,
            "device_bytes": kernel["bytes"] / instances,
            "sector_bytes": kernel["sector_bytes"] / instances,
            "active_lanes": kernel["lane_instructions"] / kernel["warp_instructions"],
        }
        for name, kernel in sorted(kernels.items(), key=lambda item: -item[1]["warp_instructions"])
    }
    found = {
        **{key: value / instances for key, value in counts.items()},
        "active_lanes": total("lane_instructions") / total("warp_instructions"),
        "transpose_share": total("warp_instructions", "Copy") / total("warp_instructions"),
        "launches": total("launches"),
        **for_run,
        **{
            key: summary[key]
            for key in ("instances", "status", "methods", "rescued", "mean_iterations", "mean_qps")
        },
    }
    modelled = {name: seconds_by_part(card, found) for name, card in CARDS.items()}
    return found | {
        "modelled_seconds": modelled,
        "modelled_per_second": {name: instances_per_second(parts) for name, parts in modelled.items()},
        "kernels": by_kernel,
    }


if __name__ == "__main__":
    code, *found = solve_on_interpreter(pathlib.Path(sys.argv[1]).absolute(), sys.argv[2:])
    print(json.dumps(costs(*found)))
    sys.exit(code)
