"""Prints each folder's line coverage from gcov's counts in a build, and fails if one of src is too low."""

import collections
import json
import pathlib
import subprocess
import sys

LEAST_SHARE = 0.85
ROOT = pathlib.Path(__file__).resolve().parents[1]


def counts(build: pathlib.Path) -> dict[tuple[pathlib.Path, int], int]:
    """How often each line ran, in all the objects that hold it."""
    found: dict[tuple[pathlib.Path, int], int] = collections.Counter()
    for notes in build.rglob("*.gcno"):
        report = subprocess.run(["gcov", "--json-format", "--stdout", notes], capture_output=True, check=True)
        for file in json.loads(report.stdout)["files"]:
            path = (build / file["file"]).resolve()
            if path.is_relative_to(ROOT / "src") or path.is_relative_to(ROOT / "kernels"):
                for line in file["lines"]:
                    found[path.relative_to(ROOT), line["line_number"]] += line["count"]
    return found


def main(build: pathlib.Path) -> int:
    ran = collections.defaultdict(list)
    for (path, _), count in counts(build).items():
        ran["/".join(path.parts[:2])].append(count > 0)
    shares = {folder: sum(lines) / len(lines) for folder, lines in sorted(ran.items())}
    for folder, share in shares.items():
        print(f"{folder:16} {share:6.1%} of {len(ran[folder]):5} lines")
    return int(min(share for folder, share in shares.items() if folder.startswith("src")) < LEAST_SHARE)


if __name__ == "__main__":
    sys.exit(main(pathlib.Path(sys.argv[1]).resolve()))
