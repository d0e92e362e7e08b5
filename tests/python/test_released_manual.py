"""The programs, examples and flags of the first release's manual, unchanged."""

import os
import pathlib
import re
import subprocess
import sys

import pytest
from conftest import ROOT, run

MANUAL = ROOT / "tests/released/manual"
METHOD = "--scaling hkm --preset default --tol 1e-7 --max-iterations 99 --device cpu --isa portable --batch 8"
STREAM = "--count 3 --seed 1 --first 2 --threads 1"
OUTPUT = "--out r.csv --resume --verbose --report r.html --json"


@pytest.fixture(autouse=True)
def released_examples(in_scratch_folder):
    os.remove("examples")
    os.symlink(MANUAL / "examples", "examples")


@pytest.mark.parametrize("name", ["python.py.txt", "cluster.py.txt"])
def test_the_python_programs(name):
    pathlib.Path("sample.py").write_text((MANUAL / name).read_text())
    done = subprocess.run([sys.executable, "sample.py"], capture_output=True, text=True)
    assert done.returncode == 0 and "solved" in done.stdout, done.stderr


@pytest.mark.parametrize("example", sorted(path.name for path in MANUAL.glob("examples/*.toml")))
def test_the_commands_in_each_example(example):
    commands = re.findall(r"^#   siplog (.*)", (MANUAL / "examples" / example).read_text(), re.MULTILINE)
    assert commands
    for command in commands:
        assert run(*command.split()).stderr == ""


@pytest.mark.parametrize(
    "commands",
    [
        [f"solve {MANUAL}/problems.toml {STREAM} {METHOD} {OUTPUT}"],
        [f"design {MANUAL}/design.toml {STREAM} {METHOD} {OUTPUT} --runs 6 --robust-draws 2"],
        [
            f"generate nsiplog --m 3 --mu 0.1 {STREAM} --out d.npz",
            "solve nsiplog --m 3 --mu 0.1 --data d.npz --preset paper --out r.npz",
            "solve nsiplog --mu 0.1 --data d.npz --warm-start r.npz --scaling aho --out r.jsonl",
        ],
        [
            "bench --family lsiplog --m 6 --mu 1 --scaling nt --count 8 --threads 1 --device cpu "
            "--isa portable --seconds 0.01 --seed 1 --report r.html --json"
        ],
    ],
    ids=lambda commands: commands[0].split()[0],
)
def test_the_flags(commands):
    for command in commands:
        assert run(*command.split()).stdout
