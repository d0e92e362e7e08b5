"""The programs, examples and flags of the releases' manuals, unchanged."""

import os
import pathlib
import re
import subprocess
import sys

import pytest
from conftest import ROOT, run

RELEASED = ROOT / "tests/released"
METHOD = "--scaling hkm --preset default --tol 1e-7 --max-iterations 99 --device cpu --isa portable --batch 8"
STREAM = "--count 3 --seed 1 --first 2 --threads 1"
OUTPUT = "--out r.csv --resume --verbose --report r.html --json"


def stored(pattern):
    return pytest.mark.parametrize(
        "path", sorted(RELEASED.glob(f"manual?/{pattern}")), ids=lambda path: str(path.relative_to(RELEASED))
    )


def use_examples_of(manual):
    os.remove("examples")
    os.symlink(manual / "examples", "examples")


@stored("*.py.txt")
def test_the_python_programs(path):
    use_examples_of(path.parent)
    pathlib.Path("sample.py").write_text(path.read_text())
    done = subprocess.run([sys.executable, "sample.py"], capture_output=True, text=True)
    assert done.returncode == 0 and "solved" in done.stdout, done.stderr


@stored("examples/*.toml")
def test_the_commands_in_each_example(path):
    use_examples_of(path.parents[1])
    commands = re.findall(r"^#   siplog (.*)", path.read_text(), re.MULTILINE)
    assert commands
    for command in commands:
        assert run(*command.split()).stderr == ""


@stored("*.toml")
def test_the_files_in_the_text(path):
    assert "5 solved" in run("design" if "design" in path.name else "solve", path, "--count", 5).stdout


@pytest.mark.parametrize(
    "commands",
    [
        [f"solve {RELEASED}/manual1/problems.toml {STREAM} {METHOD} {OUTPUT}"],
        [f"design {RELEASED}/manual1/design.toml {STREAM} {METHOD} {OUTPUT} --runs 6 --robust-draws 2"],
        [
            f"generate nsiplog --m 3 --mu 0.1 {STREAM} --out d.npz",
            "solve nsiplog --m 3 --mu 0.1 --data d.npz --preset paper --out r.npz",
            "solve nsiplog --mu 0.1 --data d.npz --warm-start r.npz --scaling aho --out r.jsonl",
        ],
        [
            f"design {RELEASED}/manual2/design.toml --runs 6 --run-sheet runs.csv --step spectral",
            "solve lsiplog --m 6 --step spectral --mu 0",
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
