import os
import pathlib
import subprocess

import pytest

ROOT = pathlib.Path(__file__).parents[2]
PROGRAM = pathlib.Path(os.environ.get("SIPLOG_PROGRAM", ROOT / "build" / "bin" / "siplog"))
EXAMPLES = ROOT / "examples"


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "examples").symlink_to(EXAMPLES)


def run(*arguments, code=0, program=PROGRAM, **options):
    """Runs the program, and checks its exit code. A refusal must be one line."""
    done = subprocess.run([program, *map(str, arguments)], capture_output=True, text=True, **options)
    assert done.returncode == code, done.stdout + done.stderr
    if code == 2:
        assert done.stderr.count("\n") == 1, done.stderr
    return done
