"""The check that imports point one way."""

import pathlib
import subprocess
import sys

import pytest
from conftest import ROOT


def check(root):
    return subprocess.run(
        [sys.executable, ROOT / "scripts/check_layers.py", root], capture_output=True, text=True
    )


def test_no_folder_includes_a_higher_one():
    assert check(ROOT).returncode == 0


@pytest.mark.parametrize(
    ("file", "header", "message"),
    [
        ("src/device/a.hpp", "sqp/loop.hpp", "a.hpp:1: device may not use sqp"),
        ("kernels/cuda/a.cuh", "cpu/device.hpp", "cuda may not use cpu"),
        ("src/model/a.cpp", "../run/run.hpp", "model may not use .."),
        ("src/new/a.cpp", "model/model.hpp", "give this folder its place"),
    ],
)
def test_an_upward_include_is_named(file, header, message):
    pathlib.Path(file).parent.mkdir(parents=True)
    pathlib.Path(file).write_text(f'#include "{header}"\n')
    done = check(".")
    assert done.returncode == 1 and message in done.stderr
