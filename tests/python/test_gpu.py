"""The CUDA back end as users meet it: emulated, and on the interpreter of nvcc's PTX."""

import contextlib
import csv
import json
import os
import pathlib
import re
import subprocess
import sys

import numpy as np
import pytest
from conftest import PROGRAM, ROOT, run

LIBRARIES = ROOT / "build" / "lib"
pytestmark = pytest.mark.skipif(not (LIBRARIES / "libsiplog_cuda_ptx.so").exists(), reason="there is no nvcc")

NONSMOOTH = """
variables = { X = { symmetric = 3 } }
minimize = "trace(G @ G' @ X) - logdet(X) + norm1(X)/4"
parameters = { G = { normal = [0, 1], size = [3, 3] } }
[[constraint]]
require = "max(diag(X))*pnorm(t) <= 0.5 + max(erf(t), asin(t/2), log1p(t))"
for_all = { t = [0, 1] }
"""


def using(module, **variables):
    return {
        "env": os.environ | {"SIPLOG_CUDA_MODULE": str(LIBRARIES / f"libsiplog_cuda_{module}.so")} | variables
    }


def costs(arguments):
    command = [sys.executable, ROOT / "scripts/gpu_costs.py", ROOT / "build", *arguments.split()]
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)


@pytest.mark.parametrize(
    "command",
    [
        "solve lsiplog --count 70 --mu 1e-3",
        "solve lsiplog --count 5 --m 17 --step spectral",
        "solve nsiplog --m 4 --count 40 --scaling hkm",
        "solve examples/lsiplog.toml --count 33",
        "solve examples/approximation.toml --count 33",
        "solve nonsmooth.toml --count 2",
        "solve examples/maximum_entropy.toml --count 33",
        "solve examples/predictive_control.toml",
        "solve examples/lyapunov.toml",
        "solve examples/rayleigh_capacity.toml --count 5",
        "design examples/pharmacokinetics.toml --count 9",
    ],
)
def test_the_compilers_ptx_matches_the_cpu(command):
    pathlib.Path("nonsmooth.toml").write_text(NONSMOOTH)
    run(*command.split(), "--device", "cpu", "--out", "cpu.npz")
    run(*command.split(), "--device", "cuda", "--out", "gpu.npz", **using("ptx"))
    cpu, gpu = np.load("cpu.npz"), np.load("gpu.npz")
    np.testing.assert_allclose(gpu["objective"], cpu["objective"], rtol=1e-6, atol=1e-6)
    assert list(gpu["fingerprint"]) == list(cpu["fingerprint"]) and list(gpu["message"]) == list(
        cpu["message"]
    )
    # The CPU's rescue must not stand in for the device. On a card the solver starts every draw.
    if command.startswith("design"):
        assert np.all(gpu["qps"] > cpu["qps"])
    else:
        assert gpu["iterations"].mean() == pytest.approx(cpu["iterations"].mean(), rel=0.1)


SOLVE_EXAMPLES = [file for file in sorted(ROOT.glob("examples/*.toml")) if "[design]" not in file.read_text()]


@pytest.mark.parametrize(
    "file", [*SOLVE_EXAMPLES, *sorted(ROOT.glob("bench/suite/*.toml"))], ids=lambda file: file.stem
)
def test_the_card_keeps_the_method_and_the_answers_when_emulated(file):
    text = file.read_text()
    drawn = re.search(r"(uniform|normal) *=", text) and "lasso" not in file.stem
    command = ["solve", file, *(["--count", 12] if drawn else []), "--json", "--out"]
    code = 1 if "often" in file.stem else 0
    run(*command, "cpu.npz", "--device", "cpu", code=code)
    summary = json.loads(run(*command, "gpu.npz", "--device", "cuda", code=code, **using("emulated")).stdout)
    # One in 25 of those leaves the lockstep path on the CPU too, and round-off decides which.
    assert summary["device"] == "cuda:0" and summary["rescued"] <= (file.stem == "gain_scheduling")
    cpu, gpu = np.load("cpu.npz"), np.load("gpu.npz")
    assert list(gpu["method"]) == list(cpu["method"]) and list(gpu["status"]) == list(cpu["status"])
    np.testing.assert_allclose(gpu["objective"], cpu["objective"], rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize(
    "arguments",
    ["examples/channel_capacity.toml --count 3", "examples/lyapunov.toml", "nonsmooth.toml --count 3"],
)
def test_the_loop_takes_conic_problems_on_the_card_if_asked(arguments):
    pathlib.Path("nonsmooth.toml").write_text(NONSMOOTH)
    run("solve", *arguments.split(), "--device", "cpu", "--out", "cpu.npz")
    on_card = ["--device", "cuda", "--step", "spectral", "--out", "gpu.npz", "--json"]
    summary = json.loads(run("solve", *arguments.split(), *on_card, **using("emulated")).stdout)
    assert summary["device"] == "cuda:0" and summary["rescued"] == 0
    cpu, gpu = np.load("cpu.npz"), np.load("gpu.npz")
    np.testing.assert_allclose(gpu["objective"], cpu["objective"], rtol=1e-5, atol=1e-5)
    assert (gpu["qps"] > 0).all() and not any(gpu["message"])


def test_an_lsiplog_instance_stays_within_its_budgets():
    found = costs("lsiplog --m 10 --mu 1 --count 512")
    assert found["status"] == {"solved": 512} and found["rescued"] <= 5
    assert 1_240 < found["bus_bytes"] <= 2_000
    assert 100_000 < found["device_bytes"] <= 290_000
    assert found["transpose_share"] == found["library_calls"] == 0
    assert 0 < found["serial_host_seconds"] <= found["host_seconds"]
    assert found["methods"] == {"sqp": 512} and found["sector_bytes"] <= 440_000
    assert (
        found["warp_instructions"] < found["longest_thread_instructions"] < 512 * found["warp_instructions"]
    )
    for card, parts in found["modelled_seconds"].items():
        assert (
            max(parts["device"], parts["host"])
            <= 1.001 / found["modelled_per_second"][card]
            < sum(parts.values())
        )


def test_auto_times_both_devices_and_loses_no_instance():
    command = ["solve", "lsiplog", "--m", 4, "--count", 100_000, "--threads", 1, "--json", "--out"]
    run(*command, "cpu.npz", "--device", "cpu", code=1)
    summary = json.loads(run(*command, "auto.npz", code=1, **using("ptx")).stdout)
    # The interpreter is some hundred times slower than the CPU.
    assert summary["device"] == "cpu" and "in a trial with" in summary["device_note"]
    cpu, auto = np.load("cpu.npz"), np.load("auto.npz")
    assert np.array_equal(auto["fingerprint"], cpu["fingerprint"]) and np.array_equal(
        auto["status"], cpu["status"]
    )
    np.testing.assert_allclose(auto["objective"], cpu["objective"], rtol=1e-5, atol=1e-5)


def test_a_hard_tolerance_is_no_fault_of_the_card():
    hard = ["--m", 6, "--count", 32, "--mu", 1e-9, "--tol", 1e-10]
    summary = json.loads(
        run("solve", "lsiplog", *hard, "--device", "cuda", "--json", **using("emulated")).stdout
    )
    assert summary["device"] == "cuda:0"


def test_a_design_says_what_stays_on_the_cpu():
    assert json.loads(run("design", "examples/emax.toml", "--explain", "--json").stdout)["device"].startswith(
        "cpu"
    )
    done = run("design", "examples/emax.toml", "--count", 3, "--device", "cuda", **using("emulated"))
    assert "not on a GPU: the polish and the proof" in done.stdout


def test_a_design_does_not_load_cuda_for_a_note():
    environment = using("emulated", LD_DEBUG="files")
    done = run("design", "examples/emax.toml", "--count", 300, **environment)
    assert "nothing to do" in done.stdout and "libsiplog.so" in done.stderr
    assert "libsiplog_cuda" not in done.stderr


def test_at_larger_orders_the_libraries_do_the_cubic_work():
    found = costs("lsiplog --m 25 --scaling hkm --count 32")
    assert 1 <= found["library_eigendecompositions"] <= found["mean_iterations"]
    assert 0 < found["transpose_share"] < 0.1
    assert found["sector_bytes"] <= 1.3 * found["device_bytes"]


def test_a_warp_shares_the_dense_step_without_a_race(monkeypatch):
    monkeypatch.setenv("SIPLOG_PTX_RACES", "1")
    found = costs("nsiplog --m 25 --count 1")
    assert found["status"] == {"solved": 1} and found["rescued"] == 0
    assert (
        found["longest_thread_instructions"] <= 5e6 and found["sector_bytes"] <= 1.3 * found["device_bytes"]
    )


def test_chunks_overlap_and_arrive_in_order():
    command = ["solve", "lsiplog", "--m", 2, "--count", 50_000, "--max-iterations", 1, "--out"]
    run(*command, "cpu.csv", "--device", "cpu", code=1)
    run(*command, "gpu.csv", "--device", "cuda", code=1, **using("emulated"))
    with open("cpu.csv") as cpu, open("gpu.csv") as gpu:
        for one, other in zip(csv.DictReader(cpu), csv.DictReader(gpu), strict=True):
            assert (one["instance"], one["fingerprint"]) == (other["instance"], other["fingerprint"])


@pytest.mark.parametrize(
    ("device", "rank", "expected"),
    [("cuda", "0", "cuda:1"), ("cuda", "3", "cuda:2"), ("cuda:all", "0", "cuda:all")],
)
def test_only_cards_that_are_new_enough_are_used(device, rank, expected):
    cards = using("emulated", SIPLOG_EMULATOR_CARDS="70 80 90", SIPLOG_CUDA_RANK=rank)
    done = run("solve", "lsiplog", "--count", 24, "--batch", 12, "--device", device, "--json", **cards)
    assert json.loads(done.stdout)["device"] == expected
    assert "older than sm_75" in run("solve", "lsiplog", "--device", "cuda:0", code=2, **cards).stderr


def test_a_module_that_does_not_load_is_not_passed_over_in_silence():
    with open("broken.so", "w") as module:
        module.write("not a library")
    broken = {
        "env": os.environ | {"SIPLOG_CUDA_MODULE": os.path.abspath("broken.so"), "SIPLOG_CUDA_ALWAYS": "1"}
    }
    done = run("solve", "lsiplog", **broken)
    assert "does not load" in done.stderr and "not on a GPU" in done.stdout
    assert re.search("FAILED +the GPU", run("selftest", code=1, **broken).stdout)


def test_dask_workers_spread_over_the_cards(tmp_path):
    program = """
import distributed, siplog.dask
if __name__ == "__main__":
    with distributed.Client(n_workers=2, threads_per_worker=1, dashboard_address=None) as client:
        print(siplog.dask.solve("lsiplog", count=64, chunk=4, device="cuda", client=client).summary["device"])
"""
    (tmp_path / "spread.py").write_text(program)
    cards = using("emulated", SIPLOG_EMULATOR_CARDS="80 80", TMPDIR=str(tmp_path))
    cards["env"].pop("SIPLOG_CUDA_RANK", None)
    done = subprocess.run(
        [sys.executable, "spread.py"], stdout=subprocess.PIPE, text=True, check=True, **cards
    )
    assert done.stdout == "cuda:0, cuda:1\n"


@pytest.mark.parametrize(("orders", "ranks"), [(("0,1", "1,0"), ["0", "0"]), (("0,1", "0,1"), ["0", "1"])])
def test_workers_that_see_the_cards_in_their_own_orders_share_none(orders, ranks, tmp_path):
    program = (
        "import os, siplog.dask; siplog.dask._take_card_in_turn({})\n"
        "print(os.environ['SIPLOG_CUDA_RANK'], flush=True); input()"
    )
    environment = {key: value for key, value in os.environ.items() if key != "SIPLOG_CUDA_RANK"}
    found = []
    with contextlib.ExitStack() as workers:
        for order in orders:
            own = environment | {"CUDA_VISIBLE_DEVICES": order, "TMPDIR": str(tmp_path)}
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
            worker = workers.enter_context(
                subprocess.Popen([sys.executable, "-c", program], env=own, **pipes)
            )
            workers.callback(worker.communicate, "\n")
            found.append(worker.stdout.readline().strip())
    assert found == ranks


@pytest.mark.parametrize("binary", [PROGRAM, LIBRARIES / "libsiplog.so", LIBRARIES / "libsiplog_cuda.so"])
def test_libraries_are_never_sought_in_the_current_folder(binary):
    dynamic = subprocess.run(["readelf", "-d", binary], stdout=subprocess.PIPE, text=True).stdout
    folders = re.search(r"runpath: \[(.*)\]", dynamic)[1].split(":")
    assert all(folder.startswith(("/", "$ORIGIN")) for folder in folders)
    assert "cuda" not in binary.name or any(os.path.exists(f"{folder}/libcublas.so") for folder in folders)
