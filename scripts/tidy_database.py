"""Writes clang-tidy's compilation database to build/tidy, and prints its files.

Each source is checked once: for AVX-512 where it is built for several instruction sets, and the CUDA back end
as the emulator compiles it.
"""

import json
import pathlib
import re

import nanobind

# Most of the time goes to the libraries' templates, so sources that use the same ones are read together.
GROUPS = {
    "tests": "/(unit_tests|cuda_tests).dir/|tests/threaded_run",
    "barrier": "siplog_(condition|barrier).dir/",
    "bench": "bench/(yardstick|primitives)",
    "reference": "tests/support/|tests/emulator/libraries",
    "loop": "siplog_(algebra|device|sqp|cpu|run).dir/",
    "model": "siplog_model(_cold)?.dir/",
    "problem": "siplog_problem(_cold)?.dir/",
    "io": "siplog_io(_cold)?.dir/",
    "emulator": "tests/emulator/(fibers|runtime|module|cone_engine|thread_loop)",
}
GCC_ONLY = r" -fvect-cost-model=\S+| -fpeel-loops| -Werror| -Winvalid-pch| -include \S+cmake_pch.hxx"
TIDY = pathlib.Path("build/tidy").absolute()


def commands() -> dict[str, dict[str, str]]:
    entries = json.loads(pathlib.Path("build/compile_commands.json").read_text())
    wheel = json.loads(pathlib.Path("build-wheel/compile_commands.json").read_text())
    entries += [entry for entry in wheel if entry["file"].endswith("bindings.cpp")]
    added = f" -Wno-unknown-warning-option -isystem {nanobind.include_dir()} -DEIGEN_DONT_VECTORIZE"
    return {
        entry["file"]: entry | {"command": re.sub(GCC_ONLY, "", entry["command"]) + added}
        for entry in entries
        if not re.search(r"\.cu$|cmake_pch|headers\.cpp$", entry["file"])
    }


def included_sources(file: str) -> list[str]:
    return re.findall(r'#include "(.*)"', pathlib.Path(file).read_text()) if "/Unity/" in file else [file]


def joined(name: str, members: list[dict[str, str]]) -> dict[str, str]:
    file = TIDY / f"{name}.cpp"
    sources = [source for member in members for source in included_sources(member["file"])]
    file.write_text("".join(f'#include "{one}"  // NOLINT(bugprone-suspicious-include)\n' for one in sources))
    command = members[-1]["command"].replace(members[-1]["file"], str(file))
    wanted = r"-I\S+|-isystem \S+|-DSIPLOG_\S+"
    flags = [
        flag
        for one in members
        for flag in re.findall(wanted, one["command"])
        if flag.split("=")[0] not in command
    ]
    return members[-1] | {"file": str(file), "command": " ".join([command, *flags])}


def main() -> None:
    TIDY.mkdir(exist_ok=True)
    groups: dict[str, list[dict[str, str]]] = {name: [] for name in GROUPS}
    for number, (file, entry) in enumerate(commands().items()):
        name = next((name for name, pattern in GROUPS.items() if re.search(pattern, file)), f"alone_{number}")
        groups.setdefault(name, []).append(entry)
    entries = [
        members[0] if len(members) == 1 and "/Unity/" not in members[0]["file"] else joined(name, members)
        for name, members in groups.items()
        if members
    ]
    (TIDY / "compile_commands.json").write_text(json.dumps(entries))
    print("\n".join(entry["file"] for entry in entries))


if __name__ == "__main__":
    main()
