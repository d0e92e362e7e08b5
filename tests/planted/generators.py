"""Seeded problems around a planted answer, which are then put into random coordinates.

In the natural coordinates the planted point is 0. An optimum comes from multipliers that the objective's
linear part balances. An infeasible problem gets one more constraint that balances them, with a margin. An
unbounded one has all its slopes made to agree with one direction.
"""

import itertools
import math
import zlib

import numpy as np
from problems import Atom, Function, Problem

OUTCOMES = ("solved", "infeasible", "unbounded")
SIGN_ALONG_RAY = {"square": 0, "norm": 0, "exp": -1, "log": 1}


def rotation(rng, n):
    return np.linalg.qr(rng.normal(size=(n, n)))[0]


class Planter:
    def __init__(self, rng, outcome, n=None):
        self.rng, self.outcome = rng, outcome
        self.n = n or int(rng.integers(2, 9))
        self.origin = np.eye(self.n + 1)[-1]
        self.ray = rotation(rng, self.n)[0] if outcome == "unbounded" else None
        self.objective = Function(np.zeros((1, self.n + 1)))
        self.inequalities, self.equalities, self.blocks = [], [], []
        self.mu = 0.0
        self.matrix_variable = False
        # The gradients at 0 of the objective's curved part, and of the constraints times their multipliers.
        self.curving, self.holding = np.zeros(self.n), np.zeros(self.n)

    def chance(self, probability):
        return self.rng.random() < probability

    def forms(self, constants, sign):
        """Random slopes. Along the ray they have this sign, or are 0."""
        slopes = self.rng.normal(size=(len(constants), self.n))
        if self.ray is not None:
            rates = slopes @ self.ray
            wanted = sign * abs(rates) * (self.rng.random(len(rates)) < 0.7)
            slopes += np.outer(wanted - rates, self.ray)
        return np.column_stack([slopes, constants])

    def multiplier(self):
        return 0.0 if self.outcome == "solved" and self.chance(0.1) else self.rng.uniform(0.2, 2)

    def atom(self, kind, count, at_tip=False):
        constants = self.rng.uniform(0.3, 2, count) if kind == "log" else self.rng.normal(size=count)
        return Atom(
            kind, self.forms(constants * (not at_tip), SIGN_ALONG_RAY[kind]), self.rng.uniform(0.3, 2)
        )

    def subgradient(self, function):
        gradient = function.gradient(self.origin, {})[0]
        for atom in function.atoms:
            if atom.kind == "norm" and not atom.forms[:, -1].any():
                inside = self.rng.uniform(0, 0.95) * rotation(self.rng, len(atom.forms))[0]
                gradient = gradient + atom.weight * inside @ atom.forms[:, :-1]
        return gradient

    def minimise(self, atom):
        self.objective.atoms.append(atom)
        self.curving += self.subgradient(Function(np.zeros((1, self.n + 1)), [atom]))

    def require(self, atoms=(), active=None):
        active = self.chance(0.5) if active is None else active
        g = Function(self.forms([0], -1), list(atoms))
        g.forms[0, -1] = -g.at(self.origin, {})[0] - (0 if active else self.rng.uniform(0.1, 3))
        self.inequalities.append(g)
        self.holding += active * self.multiplier() * self.subgradient(g)

    def linear_rows(self, least, most):
        for k in range(self.rng.integers(least, most + 1)):
            self.require(active=k == 0 or None)

    def equal(self, count, dependent=False, as_inequalities=False):
        forms = self.forms(np.zeros(count), 0)
        self.holding += self.rng.normal(size=count) @ forms[:, :-1]
        if dependent:
            forms = np.vstack([forms, self.rng.normal(size=(2, count)) @ forms])
        if as_inequalities:
            self.inequalities += [Function(form[None]) for form in [*forms, -forms.sum(axis=0)]]
        else:
            self.equalities += list(forms)

    def block(self, logdet=False, no_interior=False):
        """In its own basis F(0) is diagonal, and V lives where F(0) is 0. Without an interior, so is F(x)."""
        m = int(self.rng.integers(2, 6))
        rank = m if logdet and self.outcome != "infeasible" else int(self.rng.integers(1, m))
        F = self.rng.normal(size=(m, m, self.n + 1))
        F = F + F.transpose(1, 0, 2)
        values = self.rng.uniform(0.3, 3, m)
        F[:, :, -1] = np.diag(values * (np.arange(m) < rank))
        if self.ray is not None:
            factor = self.rng.normal(size=(m, self.rng.integers(1, m + 1)))
            factor[-1] *= not no_interior
            F[:, :, :-1] += (factor @ factor.T - F[:, :, :-1] @ self.ray)[:, :, None] * self.ray
        if no_interior:
            F[-1, -1] = 0
        if rank == m:
            self.curving -= np.einsum("i,iik->k", 1 / values, F[:, :, :-1])
        else:
            weights = [self.multiplier() * (i >= rank) for i in range(m)]
            self.holding -= np.einsum("i,iik->k", weights, F[:, :, :-1])
        self.mu = max(self.mu, float(logdet))
        self.blocks.append(F)

    def for_all(self, basis, box, touching, contacts, atoms=()):
        """`touching` has the coefficients of a function that is 0 at the contacts, and else positive."""
        g = Function(self.forms(-np.asarray(touching), 0), list(atoms), tuple(basis), box)
        if self.ray is not None and self.chance(0.7):
            g.forms[:, :-1] += np.outer(self.rng.normal(size=len(basis)), self.ray)
            highest = (g.basis_at(g.grid()) @ g.forms[:, :-1] @ self.ray).max()
            g.forms[0, :-1] -= (highest + self.rng.uniform(0.1, 1)) * self.ray
        g.forms[0, -1] -= sum(atom.at(self.origin)[0] for atom in atoms)
        self.inequalities.append(g)
        for t in contacts:
            self.holding += self.multiplier() * g.gradient(self.origin, dict(zip(box, t, strict=True)))[0]
        return g

    def finish(self):
        rng, c = self.rng, self.objective.forms[0]
        c[:-1] = -self.curving - self.holding
        if self.outcome == "infeasible":
            c[:-1] = rng.normal(size=self.n)
            self.inequalities.append(Function(np.append(-self.holding, 10 ** rng.uniform(-3, 0))[None]))
        if self.outcome == "unbounded":
            c[:-1] = rng.normal(size=self.n)
            slow = self.mu > 0 and self.chance(0.5)
            c[:-1] -= (c[:-1] @ self.ray + (0 if slow else rng.uniform(0.1, 2))) * self.ray
        c[-1] = rng.normal()
        equalities = np.reshape(self.equalities, (-1, self.n + 1))
        return Problem(
            self.objective, self.inequalities, equalities, self.blocks, self.mu, status=self.outcome
        )


def lp(p):
    p.linear_rows(1, 3 * p.n)


def sdp(p):
    for _ in range(p.rng.integers(1, 3)):
        p.block()
    p.linear_rows(0, 2)


def logdet(p):
    p.block(logdet=True)
    p.linear_rows(0, 3)


def least_squares(p):
    p.minimise(p.atom("square", p.rng.integers(1, 3 * p.n)))
    p.linear_rows(p.outcome == "infeasible", p.n)
    if p.chance(0.4):
        p.require([p.atom("square", p.rng.integers(1, p.n + 1))])


def norms(p):
    for _ in range(p.rng.integers(0, 3)):
        p.minimise(p.atom("norm", p.rng.integers(1, p.n + 2), at_tip=p.chance(0.4)))
    for k in range(p.rng.integers(1, 3)):
        p.require([p.atom("norm", p.rng.integers(1, p.n + 2), at_tip=p.chance(0.4))], k == 0 or None)
    p.linear_rows(0, 2)


def exp_log(p):
    for kind in ("exp", "log"):
        if p.chance(0.7):
            p.minimise(p.atom(kind, p.rng.integers(1, 2 * p.n)))
        if p.chance(0.5):
            p.require([p.atom(kind, p.rng.integers(1, p.n + 1))], True)
    p.linear_rows(1, 3)


def equalities(p):
    p.equal(p.rng.integers(1, p.n), dependent=p.chance(0.6))
    p.rng.choice([lp, sdp, least_squares])(p)


def no_interior(p):
    if p.chance(0.5):
        p.equal(p.rng.integers(1, p.n), as_inequalities=True)
        p.rng.choice([lp, logdet, least_squares])(p)
    else:
        p.block(no_interior=True)
        p.linear_rows(0, 3)


def polynomial_row(p):
    contacts = p.rng.random(p.rng.integers(1, 3))
    touching = np.polynomial.Polynomial.fromroots(np.repeat(contacts, 2)).coef
    touching = np.append(touching, np.zeros(p.rng.integers(0, 3)))
    powers = range(len(touching))
    g = p.for_all([f"t^{k}" for k in powers], {"t": (0, 1)}, touching, contacts[:, None])
    # The same polynomial on another interval.
    lower, upper = g.box["t"] = [(0, 1), (-1, 1), (0, 100), (0, 0.01), (2, 4)][p.rng.integers(5)]
    change = [
        [math.comb(k, j) * (-lower) ** max(k - j, 0) / (upper - lower) ** k for k in powers] for j in powers
    ]
    g.forms = np.array(change) @ g.forms


def polynomial(p):
    polynomial_row(p)
    if p.chance(0.5):
        p.rng.choice([least_squares, logdet])(p)


def semi_infinite(indices):
    def plant(p):
        names = ["t", "s", "v"][:indices]
        contacts = np.clip(p.rng.uniform(-0.1, 1.1, (p.rng.integers(1, 4), indices)), 0, 1)
        distances = [
            " + ".join(f"({n} - {float(c)!r})^2" for n, c in zip(names, t, strict=True)) for t in contacts
        ]
        shapes = [
            shape.format(n) for n in names for shape in ("{}", "sin(3*{})", "exp(-2*{})", "1/(1 + {}^2)")
        ]
        shapes += [f"{a}*{b}" for a, b in itertools.combinations(names, 2)]
        chosen = list(p.rng.choice(shapes, min(len(shapes), p.rng.integers(2, 7)), replace=False))
        basis = ["1", *map(str, chosen), "*".join(f"({distance})" for distance in distances)]
        atoms = [p.atom("square", 2)] if p.chance(0.25) else []
        p.for_all(basis, dict.fromkeys(names, (0, 1)), np.eye(len(basis))[-1], contacts, atoms)
        p.linear_rows(0, 2)
        if p.chance(0.4):
            p.minimise(p.atom("square", p.n))

    return plant


def few_rows(p, _diagonal):
    p.linear_rows(p.outcome == "infeasible", 2)


def rows_of_lsiplog(p, diagonal):
    """A polynomial, perhaps with equalities or a fixed trace."""
    polynomial_row(p)
    if p.ray is None and p.chance(0.5):
        p.equalities.append(np.append(diagonal, 0.0))
        p.holding += p.rng.normal() * diagonal
    elif p.chance(0.5):
        p.equal(p.rng.integers(1, 3))


def covariance(rng, outcome, add_rows=few_rows):
    """A matrix variable I + U, in which the natural coordinates are U's upper triangle."""
    m = int(rng.integers(2, 6))
    rows, columns = np.triu_indices(m)
    p = Planter(rng, outcome, len(rows))
    F = np.zeros((m, m, p.n + 1))
    F[rows, columns, range(p.n)] = F[columns, rows, range(p.n)] = 1
    F[:, :, -1] = np.eye(m)
    p.blocks.append(F)
    p.mu, p.curving = 1.0, -1.0 * (rows == columns)
    if outcome == "unbounded":
        factor = rng.normal(size=(m, rng.integers(1, m)))
        p.ray = (factor @ factor.T)[rows, columns]
        p.ray /= np.linalg.norm(p.ray)
    add_rows(p, 1.0 * (rows == columns))
    problem = p.finish()
    if outcome == "unbounded" and p.chance(0.7):
        outside = np.eye(m) - factor @ np.linalg.pinv(factor)
        problem.objective.forms[0, :-1] = np.einsum("ij,ijk->k", outside, F[:, :, :-1])
    problem.matrix_variable = True
    return problem


def matrix_polynomial(rng, outcome):
    """The structure that runs wholly in lockstep."""
    return covariance(rng, outcome, rows_of_lsiplog)


KINDS = {
    **{plant.__name__: plant for plant in (lp, sdp, logdet, least_squares, norms, exp_log, equalities)},
    **{plant.__name__: plant for plant in (no_interior, covariance, polynomial, matrix_polynomial)},
    **{f"semi_infinite_{indices}": semi_infinite(indices) for indices in (1, 2, 3)},
}


def change_of_variables(rng, problem, decades):
    """The natural coordinates, with a 1 after them, as a matrix times x with a 1 after it."""
    n = problem.n
    if problem.matrix_variable:
        F = problem.blocks[0]
        m = len(F)
        mixing = rotation(rng, m) @ np.diag(10 ** rng.uniform(-1, 0, m)) @ rotation(rng, m)
        # Only units keep a trace diagonal.
        mixing = np.eye(m) if len(problem.equalities) and rng.random() < 0.5 else mixing
        C = mixing * 10 ** rng.uniform(-decades, decades, m)
        image = np.einsum("ia,abk,jb->ijk", C, F[:, :, :-1], C)
        natural = np.concatenate([image, -np.eye(m)[:, :, None]], axis=2)[np.triu_indices(m)]
        return np.vstack([natural, np.eye(n + 1)[-1]])
    # Some columns are nearly dependent, and some directions count for nothing.
    spare = int(rng.random() < 0.15)
    squeeze = 10 ** rng.uniform(-decades, 0, n) if rng.random() < 0.25 else np.ones(n)
    mixing = (
        rotation(rng, n) * squeeze @ rotation(rng, n + spare)[:n]
        if rng.random() < 0.8
        else np.eye(n, n + spare)
    )
    shift = rng.normal(size=n + spare) * 10 ** rng.uniform(-1, 0.75 * decades)
    natural = np.column_stack([mixing * 10 ** rng.uniform(-decades, decades, n + spare), mixing @ shift])
    return np.vstack([natural, np.eye(n + spare + 1)[-1]])


def planted(kind, outcome, seed):
    """Variables, rows and the objective each get units that span up to eight decades."""
    rng = np.random.default_rng([zlib.crc32(f"{kind} {outcome}".encode()), seed])
    if kind in ("covariance", "matrix_polynomial"):
        problem = KINDS[kind](rng, outcome)
    else:
        planter = Planter(rng, outcome)
        KINDS[kind](planter)
        problem = planter.finish()
    decades = rng.choice([0, 2, 4, 4])

    def unit():
        return 10 ** rng.uniform(-decades, decades)

    origin = np.eye(problem.n + 1)[-1]
    change, scale = change_of_variables(rng, problem, decades), unit()
    far = np.append(10 * rng.normal(size=problem.n), 1)
    problem.warm_start = np.linalg.lstsq(change[:-1, :-1], far[:-1] - change[:-1, -1], rcond=0)[0]
    value = problem.objective.at(origin, {})[0]
    blocks = []
    for F in problem.blocks:
        m = len(F)
        C = np.sqrt([unit() for _ in range(m)])[:, None] * (
            rotation(rng, m) if rng.random() < 0.7 else np.eye(m)
        )
        if problem.matrix_variable:
            C = np.linalg.cholesky(F[:, :, :-1] @ np.linalg.solve(change[:-1, :-1], -change[:-1, -1]))
        if problem.mu > 0 and outcome == "solved":
            value -= np.linalg.slogdet(F[:, :, -1])[1] + 2 * np.linalg.slogdet(C)[1]
        turned = np.einsum("ia,abk,jb->ijk", C, F @ change, C)
        constant = np.concatenate([F[:, :, :-1], np.zeros((m, m, 1))], axis=2)
        blocks.append(constant if problem.matrix_variable else (turned + turned.transpose(1, 0, 2)) / 2)
    problem.blocks = blocks
    problem.objective = problem.objective.changed(change, scale)
    problem.inequalities = [g.changed(change, unit()) for g in problem.inequalities]
    problem.equalities = np.reshape(
        [unit() * form @ change for form in problem.equalities], (-1, change.shape[1])
    )
    problem.mu *= scale
    problem.value = scale * value
    return problem
