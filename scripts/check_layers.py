"""Fails if a folder includes a header of a higher layer, or two headers define one type.

docs/architecture.md says what each layer is for.
"""

import pathlib
import re
import sys

LAYERS = [
    ["support"],
    ["algebra"],
    ["model"],
    ["formula"],
    ["problem"],
    ["device"],
    ["condition"],
    ["search"],
    ["certify"],
    ["barrier"],
    ["sqp"],
    ["cone"],
    ["lanes"],
    ["cpu", "cuda"],
    ["run"],
    ["design"],
    ["io"],
    ["report"],
    ["cli", "python"],
    ["bench"],
]
RANKS = {folder: rank for rank, layer in enumerate(LAYERS) for folder in layer}


def faults(root: pathlib.Path) -> list[str]:
    found = []
    folders = [*root.glob("src/*/"), *root.glob("kernels/*/"), root / "bench", root / "python"]
    for folder in filter(pathlib.Path.is_dir, folders):
        if folder.name not in RANKS:
            found.append(f"{folder.relative_to(root)}: give this folder its place in LAYERS")
            continue
        for file in sorted(folder.rglob("*.[ch][pu]*")):
            for number, line in enumerate(file.read_text().splitlines(), 1):
                match = re.match(r'#include "([^/"]+)/', line)
                if match is None or match[1] in (folder.name, "siplog"):
                    continue
                if RANKS.get(match[1], len(LAYERS)) >= RANKS[folder.name]:
                    found.append(f"{file.relative_to(root)}:{number}: {folder.name} may not use {match[1]}")
    return found


def twice_defined(root: pathlib.Path) -> list[str]:
    """The linker would silently keep one type's inline functions for both."""
    found = []
    first: dict[tuple[str, str], pathlib.Path] = {}
    for file in sorted([*root.glob("include/**/*.hpp"), *root.glob("src/**/*.hpp")]):
        space = ""
        for line in file.read_text().splitlines():
            if opening := re.match(r"namespace (\S+) {", line):
                space = opening[1]
            match = re.match(r"(?:struct|class) (\w+)(?: final)?(?: :.*)? {", line)
            if match and (other := first.setdefault((space, match[1]), file)) != file:
                found.append(f"{file.relative_to(root)}: {other.relative_to(root)} also defines {match[1]}")
    return found


if __name__ == "__main__":
    project = pathlib.Path(sys.argv[1])
    sys.exit("\n".join(faults(project) + twice_defined(project)) or None)
