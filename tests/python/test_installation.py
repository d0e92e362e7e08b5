"""siplog outside its checkout, and the code in its manual."""

import json
import os
import pathlib
import re
import subprocess
import sys

import pytest
from conftest import ROOT, run


def call(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
    return done.stdout


def samples(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_pip_installs_the_package_and_the_command(source):
    call(sys.executable, "-m", "venv", "env")
    if source == "wheel":
        call("env/bin/pip", "install", *(ROOT / "build" / "wheel").glob("siplog-*.whl"))
    else:
        # The same folder depth and flags as the main build, so that the compiler cache serves it.
        call(
            "env/bin/pip",
            "install",
            "-C",
            "build-dir=build-wheel",
            "-C",
            "cmake.define.SIPLOG_WERROR=ON",
            "-C",
            "cmake.define.SIPLOG_CUDA_CARDS=80",
            f"git+file://{ROOT}",
        )
    assert (
        call("env/bin/python", "-c", "import siplog; print(siplog.solve('lsiplog', count=20).solved.sum())")
        == "20\n"
    )
    assert json.loads(run("solve", "lsiplog", "--count", 20, "--json", program="env/bin/siplog").stdout)[
        "status"
    ] == {"solved": 20}

    package = next(pathlib.Path("env").absolute().glob("lib/*/site-packages/siplog"))
    assert (package / "_core.pyi").exists() and (package / "py.typed").exists()
    assert (package / "lib/libsiplog_cuda.so").exists() == (ROOT / "build/lib/libsiplog_cuda.so").exists()
    for binary in (package / "bin/siplog", package / "lib/libsiplog.so", *package.glob("_core*.so")):
        paths = re.findall(r"lib(?:fmt|zip|siplog)\S* => (\S+)", call("ldd", binary))
        assert paths and all(pathlib.Path(path).resolve().is_relative_to(package.resolve()) for path in paths)


def build_consumer(folder, *options, program=None):
    pathlib.Path("main.cpp").write_text(program or samples("cpp.md", "cpp")[0])
    call(
        "cmake",
        "-S",
        ROOT / "tests/consumer",
        "-B",
        folder,
        "-G",
        "Ninja",
        f"-DMAIN={os.path.abspath('main.cpp')}",
        *options,
    )


@pytest.mark.parametrize("released", [None, "manual1", "manual2"])
def test_a_cmake_project_builds_the_manuals_sample_against_the_installed_tree(released):
    program = (ROOT / "tests/released" / released / "cpp.cpp.txt").read_text() if released else None
    call("cmake", "--install", ROOT / "build", "--prefix", os.path.abspath("prefix"))
    build_consumer("consumer", f"-DCMAKE_PREFIX_PATH={os.path.abspath('prefix')}", program=program)
    call("cmake", "--build", "consumer")
    assert "1000 solved" in call("consumer/consumer")
    reason = json.loads(run("info", "--json", program="prefix/bin/siplog").stdout)["cuda_unavailable"]
    assert ("no CUDA module" in reason) != (ROOT / "build/lib/libsiplog_cuda.so").exists()


def test_add_subdirectory_gives_the_same_target():
    """Compiles the user's file only: a second build of the library would take minutes."""
    build_consumer("consumer", f"-DSIPLOG_SOURCE={ROOT}", "-DSIPLOG_CUDA=OFF")
    call("ninja", "-C", "consumer", os.path.abspath("main.cpp") + "^")
    assert "libsiplog.so" in call("ninja", "-C", "consumer", "-t", "commands", "consumer").splitlines()[-1]


def test_a_missing_library_names_the_command_that_installs_it():
    done = subprocess.run(
        ["cmake", "-S", ROOT, "-B", "b", "-DCMAKE_DISABLE_FIND_PACKAGE_fmt=ON"],
        capture_output=True,
        text=True,
    )
    assert done.returncode != 0 and "apt-get install" in done.stderr and "libfmt-dev" in done.stderr


@pytest.mark.parametrize("page", ["python.md", "cluster.md", "cvxpy.md"])
def test_the_manuals_python_samples_run(page):
    pathlib.Path("sample.py").write_text("\n".join(samples(page, "python")))
    assert "solved" in call(sys.executable, "sample.py")


@pytest.mark.parametrize(("page", "command"), [("problems.md", "solve"), ("design.md", "design")])
def test_the_manuals_files_run(page, command):
    for sample in samples(page, "toml")[: None if command == "design" else 1]:
        pathlib.Path("sample.toml").write_text(sample)
        assert json.loads(run(command, "sample.toml", "--count", 5, "--json").stdout)["status"] == {
            "solved": 5
        }
