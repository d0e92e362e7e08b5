"""Curved and nonconvex problems with planted answers, and their judge.

Each is built around a point at which the KKT conditions hold, in variables with random units.
"""

import zlib

import numpy as np
from terms import (
    INDEX,
    absolute,
    exp,
    linear,
    log,
    log_sum_exp,
    softplus,
    sqrt,
    term,
    times_log,
    total,
    variable,
)

#: The share of the terms of the objective, or of a row, that rounding the data and x may change.
ROUND_OFF = 1e-13


class Curved:
    def __init__(self, kind, outcome, seed):
        self.rng = np.random.default_rng([zlib.crc32(f"{kind} {outcome}".encode()), seed])
        self.status, self.convex, self.decades = outcome, True, self.rng.choice([0, 2, 4])
        self.rows, self.equalities, self.objective, self.peaks = [], [], [], [0.0]
        self.is_local_optimum = None
        CURVED_KINDS[kind][0](self)

    def unit(self):
        return 10 ** self.rng.uniform(-self.decades, self.decades)

    def chance(self, probability):
        return self.rng.random() < probability

    def around(self, point, positive=False):
        """Declares the variables, and returns them in natural units."""
        self.units = np.array([self.unit() for _ in point])
        self.x = np.asarray(point, dtype=np.longdouble) / self.units
        self.force = np.zeros(len(point), dtype=np.longdouble)
        self.variables = {"size": len(point)} | ({"lower": 0} if positive else {})
        self.natural = [variable(i) if u == 1 else float(u) * variable(i) for i, u in enumerate(self.units)]
        return self.natural

    def minimise(self, one):
        self.objective.append(one)
        self.force += one.gradient(self.x)

    def require(self, g, multiplier, slack=0.0, equality=False):
        """g is moved so that it has that slack at the point."""
        self.force += multiplier * g.gradient(self.x)
        shifted = self.unit() * (g - float(g.at(self.x, 0.0) + slack))
        (self.equalities if equality else self.rows).append(shifted)

    def affine(self, size=1.0):
        return linear(size * self.rng.normal(size=len(self.x)), self.natural, self.rng.normal())

    def touch_over_an_index(self):
        """A constraint that touches at one t, which sends the problem to the loop."""
        sizes = 1 / np.maximum(abs(self.x * self.units), 1).astype(float)
        g = linear(self.rng.normal(size=len(self.x)) * sizes, self.natural)
        self.peaks.append(self.rng.uniform(0.1, 0.9))
        self.force += self.rng.uniform(0, 1) * g.gradient(self.x)
        self.rows.append(self.unit() * (g - float(g.at(self.x, 0.0)) - (INDEX - self.peaks[-1]) ** 2))

    def finish(self, with_index=0.25):
        if self.chance(with_index):
            self.touch_over_an_index()
        slopes = linear(-self.force, [variable(i) for i in range(len(self.x))])
        self.scale = self.unit()
        self.f = self.scale * total([*self.objective, slopes])
        self.value = self.f.at(self.x, 0.0)

    def as_file(self):
        constraints = [
            {"require": f"{g.text} <= 0"}
            | ({"for_all": {"t": [0, 1]}} if "(t " in g.text or " t)" in g.text else {})
            for g in self.rows
        ]
        constraints += [{"require": f"{g.text} == 0"} for g in self.equalities]
        return {"variables": {"x": self.variables}, "minimize": self.f.text, "constraint": constraints}

    def terms(self, function, x, t=0.0):
        return abs(function.at(x, t)) + np.nansum(abs(function.gradient(x, t) * x))

    def false_claim(self, result, tol):
        """What is false about a result that makes a claim; or None."""
        x, status = result.x[0].astype(np.longdouble), result.status[0]
        grid = np.concatenate([np.linspace(0, 1, 2001), self.peaks]).astype(np.longdouble)
        with np.errstate(all="ignore"):
            misses = [np.max(g.at(x, grid)) - ROUND_OFF * self.terms(g, x) for g in self.rows]
            misses += [abs(g.at(x, 0.0)) - ROUND_OFF * self.terms(g, x) for g in self.equalities]
            feasible = np.all(np.array(misses) <= tol)
            if status != self.status:
                return None if status == "solved" and feasible else f"it is {self.status}, not {status}"
            if status != "solved":
                return None
            return (
                self.wrong_optimum(result, x, tol)
                if feasible
                else f"a constraint is off by {np.max(misses):.3g}"
            )

    def wrong_optimum(self, result, x, tol):
        objective, gap = result.objective[0], result.gap[0]
        sizes = sum(self.terms(one, self.x) for one in self.objective) + abs(self.force) @ abs(self.x)
        noise = ROUND_OFF * (self.scale * sizes + abs(self.value))
        if (result.optimality[0] == "global") != self.convex:
            return f"it is called {result.optimality[0]}"
        if not gap <= 10 * tol * max(1, abs(objective)):
            return f"the gap {gap:.3g} is above the promise"
        if not abs(objective - self.f.at(x, 0.0)) <= gap + noise:
            return f"the objective is {objective:.12g}, but x gives {self.f.at(x, 0.0):.12g}"
        if not self.convex:
            return None if self.is_local_optimum(x * self.units, tol) else "it is no local optimum"
        if not abs(objective - self.value) <= gap + noise:
            return f"the objective is {objective:.12g}, not {self.value:.12g}; gap {gap:.3g}"
        return None


def entropy(p):
    point = np.exp(p.rng.normal(size=p.rng.integers(3, 12)) * p.rng.choice([1, 4, 15]))
    y = p.around(point / point.sum(), positive=p.chance(0.7))
    p.minimise(total(times_log(one, term(p.rng.uniform(0.1, 2)) if p.chance(0.3) else None) for one in y))
    p.require(total(y), p.rng.normal(), equality=True)
    if p.chance(0.5):
        p.require(p.affine(), p.rng.uniform(0, 2))
    p.finish()


def divergence(p):
    n = p.rng.integers(2, 6)
    y = p.around(
        np.concatenate([np.exp(-abs(p.rng.normal(size=n)) * p.rng.choice([1, 8])), p.rng.uniform(0.2, 2, n)]),
        True,
    )
    p.minimise(total(times_log(y[i], y[n + i]) + (y[n + i] - 1) ** 2 for i in range(n)))
    p.require(total(y[:n]), p.rng.normal(), equality=True)
    p.finish()


def logistic(p):
    y = p.around(p.rng.normal(size=p.rng.integers(2, 5)))
    spelling = p.rng.integers(3)
    for case in range(p.rng.integers(3 * len(y), 8 * len(y))):
        p.minimise(softplus(p.affine(10 ** p.rng.uniform(1, 5) if case < p.rng.integers(3) else 1), spelling))
    p.finish()


def softmax(p):
    y = p.around(p.rng.normal(size=p.rng.integers(2, 6)))
    for case in range(2 * len(y)):
        size = 10 ** p.rng.uniform(1, 4) if case == 0 else 1
        p.minimise(log_sum_exp([p.affine(size) for _ in range(p.rng.integers(2, 5))]))
    p.finish()


def posynomial(p):
    """A geometric program in logarithms."""
    y = p.around(5 * p.rng.normal(size=p.rng.integers(2, 6)))
    for k in range(len(y) + 2):
        g = log_sum_exp([p.affine() for _ in range(p.rng.integers(2, 5))])
        p.require(g, *((p.rng.uniform(0.2, 2), 0) if k < len(y) else (0, p.rng.uniform(0.1, 5))))
    if p.status == "infeasible":
        p.require(g, 0, slack=-p.rng.uniform(0.01, 1))
        p.require(linear(-g.gradient(p.x), map(variable, range(len(y)))), 0)
    p.finish()


def monomials(p):
    y = p.around(np.exp(p.rng.normal(size=3)), positive=True)
    p.minimise(total(one ** -p.rng.uniform(0.3, 2) for one in y))
    shares = p.rng.dirichlet(np.ones(4))
    p.minimise(-1.0 * (y[0] ** shares[0] * y[1] ** shares[1] * y[2] ** shares[2]))
    p.require(
        [1 / (y[0] * y[1] ** 2), (y[0] - y[1]) ** 2 / y[2], y[0] ** 3 / y[1], -1.0 * sqrt(y[1] * y[2])][
            p.rng.integers(4)
        ],
        1.0,
    )
    p.finish()


def steep(p):
    power = p.rng.choice([0, 2.5, 3, 4, 6, 8])
    x = p.rng.uniform(2, 60) if power == 0 else 10 ** p.rng.uniform(0.3, 3)
    height = np.exp(x) if power == 0 else x**power
    y = p.around([x, height], positive=power % 2 != 0)
    rise = exp(y[0]) if power == 0 else y[0] ** power
    p.rows += [p.unit() * (rise - y[1]), p.unit() * (term(x) - y[0])]
    if p.status == "infeasible":
        p.rows.append(p.unit() * (y[1] - height * p.rng.uniform(0, 0.9)))
    p.objective.append(y[1])
    p.finish(with_index=0)
    if p.chance(0.25):
        p.rows.append(y[0] * INDEX - 2 * x)


def reciprocal(p):
    y = p.around(np.exp(2 * p.rng.normal(size=p.rng.integers(2, 8))), positive=True)
    parts = total(p.rng.uniform(0.1, 3) / (one + p.rng.choice([0, 0.5])) for one in y)
    p.minimise(parts) if p.chance(0.5) and p.status == "solved" else p.require(parts, p.rng.uniform(0.1, 3))
    p.require(total(y), 0.5)
    if p.status == "infeasible":
        for one in y:
            p.require(one, 0, slack=-0.1 * float(one.at(p.x, 0.0)))
    p.finish()


def cusp(p):
    y = p.around([p.rng.normal(), 0])
    tip, stretch = p.rng.uniform(0, 1), p.rng.choice([1, p.rng.uniform(0.3, 30)])
    offset = float(stretch) * INDEX - stretch * tip
    height = float(y[0].at(p.x, 0.0))
    p.rows.append(
        p.unit() * (term(height) - absolute(offset) ** p.rng.uniform(0.05, 0.9) - y[0] - y[1] * offset)
    )
    p.objective.append(y[0] + y[1] ** 2)
    p.finish(with_index=0)


def wells(p):
    """The feasible x are several intervals, and the right end of each is a local optimum."""
    ends = np.cumsum(p.rng.uniform(0.5, 2, 2 * p.rng.integers(2, 4))) - p.rng.uniform(0, 5)
    (y,) = p.around(ends[-1:])
    product = y - ends[0]
    for end in ends[1:]:
        product = product * (y - end)
    p.rows.append(p.unit() * (product - (INDEX - p.rng.uniform(0, 1)) ** 2 if p.chance(0.5) else product))
    p.objective.append(-1.0 * y)
    p.finish(with_index=0)
    p.convex = False
    p.is_local_optimum = lambda point, tol: np.min(abs(ends[1::2] - point[0])) < 0.02


# The kinds below are meant to break the tests of convexity and of the gap.


def long_tail(p):
    """The objective goes on falling, very gently, for many decades."""
    far = 10 ** p.rng.uniform(3, 14)
    y = p.around([far, p.rng.normal()])
    p.minimise([-1.0 * log(y[0]), -1.0 * y[0] ** 0.1, times_log(y[0]) / far][p.rng.integers(3)] + y[1] ** 2)
    p.finish()


def sharp_bend(p):
    """Beside the bend the curvature is huge, and past it there is none."""
    y = p.around(p.rng.normal(size=2))
    sharpness = 10 ** p.rng.uniform(2, 7)
    for _ in range(3):
        p.minimise(softplus(p.affine(sharpness), 0) / sharpness)
    p.minimise(1e-3 * (y[0] ** 4 + y[1] ** 4 + y[0] ** 2 + y[1] ** 2))
    p.finish()


def hidden_dip(p):
    """Convex but for a narrow dip, or but for a narrow stretch of t. No sample would see either."""
    y = p.around([p.rng.normal()])
    p.minimise(y[0] ** 2)
    place = p.rng.uniform(0.1, 0.9)
    if p.chance(0.5):
        p.objective.append(-50.0 * exp(-1e6 * (y[0] - 4 - place) ** 2))
    else:
        p.rows.append(((INDEX - place) ** 2 - 1e-8) * y[0] ** 2 - 100)
    p.finish(with_index=0)
    p.convex = False
    p.is_local_optimum = lambda point, tol: (
        abs(point[0] - p.x[0] * p.units[0]) < 1e3 * np.sqrt(tol) or abs(point[0] - 4 - place) < 0.01
    )


SOLVED, BOTH = ("solved",), ("solved", "solved", "infeasible")
CURVED_KINDS = {
    **{plant.__name__: (plant, SOLVED) for plant in (entropy, divergence, logistic, softmax, monomials)},
    **{plant.__name__: (plant, BOTH) for plant in (posynomial, steep, reciprocal)},
    **{plant.__name__: (plant, SOLVED) for plant in (cusp, wells, long_tail, sharp_bend, hidden_dip)},
}
