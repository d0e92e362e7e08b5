"""Solves seeded random design problems, and counts the right, false and unanswered ones of each kind."""

import argparse
import collections
import itertools
import json
import pathlib
import subprocess
import sys
import tempfile
import time

import numpy as np
from equivalence import UNCHECKED, Reference, fault_of

PROGRAM = pathlib.Path(__file__).parents[2] / "build/bin/siplog"


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(key)} = {toml(item)}" for key, item in value.items()) + "}"
    return "[" + ", ".join(map(toml, value)) + "]" if isinstance(value, list | tuple) else json.dumps(value)


def document(content):
    return "".join(f"{key} = {toml(value)}\n" for key, value in content.items())


def curve(random):
    """A model of one factor, in random units."""
    unit, height = 10 ** random.uniform(-3, 3, 2)
    place, rate = unit * 10 ** random.uniform(-2, -0.2), 10 ** random.uniform(0, 1.5) / unit
    formula, parameters = [
        ("a + b*x/(e + x)", {"e": place}),
        ("a + b*x^h/(e^h + x^h)", {"e": place, "h": random.uniform(0.8, 6)}),
        (
            "a + b/(1 + exp((e - x)/s))",
            {"e": unit * random.uniform(0.2, 0.8), "s": unit * random.uniform(0.02, 0.2)},
        ),
        ("a + b*exp(-k*x)", {"k": rate}),
        ("a*exp(-k*x) + b*exp(-m*x)", {"k": rate, "m": rate * random.uniform(3, 20)}),
        ("a + b*(exp(-k*x) - exp(-m*x))", {"k": rate, "m": rate * random.uniform(3, 20)}),
        ("a + b*sin(k*x + s)", {"k": random.uniform(3, 12) / unit, "s": random.uniform(0.1, 3)}),
        (f"a + b*(1 - exp(-k*min(x, {unit / 5})))*exp(-k*max(x - {unit / 5}, 0))", {"k": rate / 2}),
    ][random.integers(8)]
    parameters = {"a": height, "b": height * random.uniform(0.5, 3)} | parameters
    design = {"model": formula, "estimate": list(parameters), "region": {"x": [0, unit]}}
    if random.random() < 0.3:
        design["variance"] = f"{height**2} + {random.uniform(0.1, 5)}*mean^2"
    return design, parameters


def curve_on_levels(random):
    design, parameters = curve(random)
    design["region"]["x"] = {
        "levels": np.linspace(*design["region"]["x"], random.choice([30, 101, 1001])).tolist()
    }
    return design, parameters


def generalised_linear(random):
    names = [f"x{k}" for k in range(random.integers(1, 6))]
    terms = ["1", *names, *(f"{a}*{b}" for a, b in itertools.combinations(names, 2) if random.random() < 0.2)]
    parameters = {f"b{k}": random.normal() * 0.8 for k in range(len(terms))}
    line = " + ".join(f"{b}*{term}" for b, term in zip(parameters, terms, strict=True))
    link, response = [
        ("1/(1 + exp(-({})))", "binomial"),
        ("pnorm(({})/2)", "binomial"),
        ("exp({})", "poisson"),
    ][random.integers(3)]
    region = {
        x: [-1, 1] if k < 3 and random.random() < 0.8 else {"levels": [-1, 0, 1]} for k, x in enumerate(names)
    }
    return {
        "model": link.format(line),
        "estimate": list(parameters),
        "response": response,
        "region": region,
    }, parameters


def polynomial(names, terms, random, region):
    parameters = {f"b{k}": random.uniform(0.5, 1) for k in range(len(terms))}
    formula = " + ".join(f"{b}*{term}" for b, term in zip(parameters, terms, strict=True))
    return {
        "model": formula,
        "estimate": list(parameters),
        "region": {x: list(region) for x in names},
    }, parameters


def surface(random):
    names = [f"x{k}" for k in range(random.integers(2, 5))]
    products = [
        f"{a}*{b}" for a, b in itertools.combinations_with_replacement(names, 2) if random.random() < 0.8
    ]
    cubes = [f"{x}^3" for x in names if random.random() < 0.2]
    return polynomial(names, ["1", *names, *products, *cubes], random, [random.uniform(-1, -0.3), 1])


def constrained(random):
    design, parameters = surface(random)
    cut = [
        " + ".join(f"({random.normal()})*{x}" for x in design["region"]) + f" <= {random.uniform(0.1, 0.8)}"
        for _ in range(3)
    ]
    curved = [
        f"x0^2 + x1^2 <= {random.uniform(0.5, 1.5)}",
        f"x0*x1 <= {random.uniform(0.1, 0.5)}",
        "(x0 - 1)^2 + (x1 - 1)^2 >= 0.5",
    ]
    design["constraints"] = (
        cut[: random.integers(1, 4)]
        if random.random() < 0.6
        else [curved[random.integers(3)], *cut[: random.integers(2)]]
    )
    return design, parameters


def blend(random):
    names = [f"x{k}" for k in range(random.integers(3, 6))]
    terms = [*names, *(f"{a}*{b}" for a, b in itertools.combinations(names, 2) if random.random() < 0.8)]
    design, parameters = polynomial(names, terms + ["x0*x1*x2"] * random.integers(2), random, [0, 1])
    for x in names[: random.integers(3)]:
        design["region"][x] = [random.uniform(0, 0.15), random.uniform(0.4, 0.9)]
    return design | {"constraints": [" + ".join(names) + " == 1"]}, parameters


KINDS = {
    kind.__name__: kind for kind in (curve, curve_on_levels, generalised_linear, surface, constrained, blend)
}


def problem(kind, seed):
    """A design file's content, and its number of runs."""
    random = np.random.default_rng([seed, list(KINDS).index(kind)])
    design, parameters = KINDS[kind](random)
    criteria = ["D", "A", "Ds", "c"] + ["I"] * ("constraints" not in design and "min(" not in design["model"])
    design["criterion"] = criteria[seed % len(criteria)]
    names = [str(name) for name in random.permutation(design["estimate"])]
    if design["criterion"] == "Ds":
        design["interest"] = names[: random.integers(1, min(len(names), 4))]
    if design["criterion"] == "c":
        design["target"] = [f"{names[0]}/{names[1]}", names[0], f"{names[0]}*{names[-1]}"][
            : random.integers(1, 3)
        ]
    if "constraints" in design or random.random() < 0.8:
        return {"design": design, "parameters": parameters}, None
    done = {
        x: random.uniform(*own, 3).tolist()
        if isinstance(own, list)
        else random.choice(own["levels"], 3).tolist()
        for x, own in design["region"].items()
    }
    return {"design": design | {"done": done | {"runs": [2, 3, 5]}}, "parameters": parameters}, len(names) + 6


def judge(kind, seed, draws=0, seconds=600, program=PROGRAM):
    """The verdict, and the detail. With draws, the last parameter varies and the robust design is judged."""
    content, runs = problem(kind, seed)
    last, centre = list(content["parameters"].items())[-1]
    values = centre * np.linspace(0.9, 1.2, draws)
    with tempfile.TemporaryDirectory() as folder:
        file, table = pathlib.Path(folder, "design.toml"), pathlib.Path(folder, "draws.csv")
        file.write_text(document(content))
        table.write_text("\n".join([last, *map(repr, values.tolist())]))
        options = ["--runs", str(runs)] * bool(runs) + ["--parameters", table] * bool(draws)
        command = ["timeout", str(seconds), program, "design", file, "--json", "--threads", "1", *options]
        done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode != 0:
        return "unanswered", (done.stderr.splitlines() or ["no answer in time"])[-1][:150]
    design = json.loads(done.stdout).get("robust_design" if draws else "nominal_design")
    if design is None or design["efficiency_bound"] < 1 - 2e-5:
        return "unanswered", "there is no robust design"
    references = [
        Reference(content, content["parameters"] | {last: value}, runs)
        for value in (values if draws else [centre])
    ]
    fault = fault_of(references, design, 3e-5 if draws else 2e-6)
    if fault == UNCHECKED:
        return "unchecked", ""
    return ("false", fault) if fault else (design["bound"], "")


def main():
    parser = argparse.ArgumentParser(prog="scripts/random-designs", description=__doc__)
    parser.add_argument("--count", type=int, default=100, help="of each kind")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--kind", choices=KINDS, action="append")
    parser.add_argument("--draws", type=int, default=0, help="judge the robust design for so many draws")
    parser.add_argument("--seconds", type=int, default=20, help="the limit for one problem")
    parser.add_argument("--write", action="store_true", help="print the first problem's file")
    options = parser.parse_args()
    if options.write:
        content, runs = problem(options.kind[0], options.first)
        return print(f"# --runs {runs}\n" * bool(runs) + document(content))
    false = 0
    for kind in options.kind or KINDS:
        counts = collections.Counter()
        for seed in range(options.first, options.first + options.count):
            start = time.monotonic()
            verdict, detail = judge(kind, seed, options.draws, options.seconds)
            counts[verdict] += 1
            if detail or time.monotonic() - start > 4:
                criterion = problem(kind, seed)[0]["design"]["criterion"]
                print(
                    f"  {kind} {seed} ({criterion}): {verdict} in {time.monotonic() - start:.1f} s. {detail}",
                    flush=True,
                )
        print(
            f"{kind}: "
            + ", ".join(
                f"{counts[key]} {key}" for key in ("proved", "sampled", "unchecked", "false", "unanswered")
            ),
            flush=True,
        )
        false += counts["false"]
    return int(false > 0)


if __name__ == "__main__":
    sys.exit(main())
