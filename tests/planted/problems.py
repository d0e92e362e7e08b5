"""Convex problems as NumPy data, which can be written for siplog and evaluated without it.

An affine form is a vector of its slopes, followed by its constant.
"""

from dataclasses import dataclass, field, replace

import numpy as np

SLACK = (0.6, 0.8)
FUNCTIONS = {"sin": np.sin, "cos": np.cos, "exp": np.exp, "sqrt": np.sqrt}


def form_text(form, names):
    terms = [f"{float(slope)!r}*{name}" for slope, name in zip(form[:-1], names, strict=True) if slope != 0]
    return "(" + " + ".join([*terms, repr(float(form[-1]))]) + ")"


def evaluate(formula, t):
    return eval(formula.replace("^", "**"), FUNCTIONS, t) + 0.0 * next(iter(t.values()), 0)


@dataclass
class Atom:
    """weight times the sum of the squares, exps or minus logs of its forms, or times their norm."""

    kind: str
    forms: np.ndarray
    weight: float = 1.0

    def at(self, point):
        """The value, and the slope in each form."""
        e = self.forms @ point
        if self.kind == "norm":
            length = np.sqrt(e @ e)
            return self.weight * length, self.weight * e / (length or 1)
        with np.errstate(all="ignore"):
            value, slope = {
                "square": (e * e, 2 * e),
                "exp": (np.exp(e), np.exp(e)),
                "log": (-np.log(e), -1 / e),
            }[self.kind]
        return self.weight * value.sum(), self.weight * slope

    def text(self, names):
        pattern = {"square": "{}^2", "norm": "{}^2", "exp": "exp{}", "log": "-log{}"}[self.kind]
        inner = " + ".join(pattern.format(form_text(form, names)) for form in self.forms)
        return f"{float(self.weight)!r}*{'sqrt' if self.kind == 'norm' else ''}({inner})"


@dataclass
class Function:
    """The sum of basis[k](t) times forms[k], and of the atoms."""

    forms: np.ndarray
    atoms: list = field(default_factory=list)
    basis: tuple = ("1",)
    box: dict = field(default_factory=dict)

    def basis_at(self, t):
        return np.array([evaluate(formula, t) for formula in self.basis]).T

    def at(self, point, t):
        """The value and the size of its terms, at one index or many."""
        phi = self.basis_at(t)
        value, terms = phi @ (self.forms @ point), abs(phi) @ (abs(self.forms) @ abs(point))
        for atom in self.atoms:
            own, slope = atom.at(point)
            value, terms = value + own, terms + abs(own) + abs(slope) @ (abs(atom.forms) @ abs(point))
        return value, terms

    def gradient(self, point, t):
        """The gradient and the size of its terms."""
        parts = [(self.basis_at(t), self.forms)] + [(atom.at(point)[1], atom.forms) for atom in self.atoms]
        return sum(w @ forms for w, forms in parts)[:-1], sum(abs(w) @ abs(forms) for w, forms in parts)[:-1]

    def grid(self):
        side = [1, 4001, 161, 33][len(self.box)]
        axes = np.meshgrid(*[np.linspace(lower, upper, side) for lower, upper in self.box.values()])
        return {name: axis.ravel() for name, axis in zip(self.box, axes, strict=True)}

    def changed(self, change, scale):
        atoms = [Atom(atom.kind, atom.forms @ change, scale * atom.weight) for atom in self.atoms]
        return replace(self, forms=scale * self.forms @ change, atoms=atoms)

    def text(self, names):
        terms = [
            f"({phi})*{form_text(form, names)}" for phi, form in zip(self.basis, self.forms, strict=True)
        ]
        return " + ".join(terms + [atom.text(names) for atom in self.atoms])


@dataclass
class Problem:
    objective: Function
    inequalities: list
    equalities: np.ndarray
    #: Each is (order, order, n + 1), and all have a logdet or none.
    blocks: list
    mu: float
    #: The first block is a matrix variable, which is all of x.
    matrix_variable: bool = False
    status: str = "solved"
    value: float = np.nan
    warm_start: np.ndarray = None

    @property
    def n(self):
        return self.objective.forms.shape[1] - 1

    def as_file(self):
        """The content of a problem file."""
        names = [f"x[{i + 1}]" for i in range(self.n)]
        variables = {"x": {"size": self.n}}
        if self.matrix_variable:
            order = len(self.blocks[0])
            names = [f"x[{i + 1},{j + 1}]" for i, j in zip(*np.triu_indices(order), strict=True)]
            variables = {"x": {"symmetric": order}}
        constraints = [
            {"require": f"{g.text(names)} <= 0"} | ({"for_all": g.box} if g.box else {})
            for g in self.inequalities
        ]
        constraints += [{"require": f"{form_text(form, names)} == 0"} for form in self.equalities]
        matrices = [
            {"entries": [[form_text(entry, names) for entry in row] for row in F]} for F in self.blocks
        ]
        if self.matrix_variable:
            matrices[0] = {"variable": "x"}
        return {
            "variables": variables,
            "minimize": self.objective.text(names),
            "mu": self.mu,
            "constraint": constraints,
            "matrix": matrices,
        }

    def as_matrix_formulas(self):
        """The content of a problem file, with data matrices. Constraints keep their numbers."""
        parameters = {}

        def named(values):
            parameters[f"p{len(parameters)}"] = np.array(values, dtype=float)
            return f"p{len(parameters) - 1}"

        variables, x = {"x": {"size": self.n}}, "x"
        if self.matrix_variable:
            order = len(self.blocks[0])
            variables = {"x": {"symmetric": order}}
            x = f"flatten(x)[{named(np.ravel_multi_index(np.triu_indices(order), (order, order)) + 1)}]"

        def affine(forms):
            return f"({named(forms[:, :-1])} @ {x} + {named(forms[:, -1])})"

        def text(function):
            patterns = {
                "square": "sum_squares{}",
                "norm": "norm{}",
                "exp": "sum(exp{})",
                "log": "-sum(log{})",
            }
            atoms = [
                f"{float(atom.weight)!r}*{patterns[atom.kind].format(affine(atom.forms))}"
                for atom in function.atoms
            ]
            return " + ".join([f"dot([{', '.join(function.basis)}], {affine(function.forms)})", *atoms])

        constraints = [
            {"require": f"{text(g)} <= 0"} | ({"for_all": g.box} if g.box else {}) for g in self.inequalities
        ]
        if len(self.equalities):
            constraints.append({"require": f"{affine(self.equalities)} == 0"})
        objective = text(self.objective)
        for F in self.blocks:
            positions = np.arange(1, len(F) ** 2 + 1).reshape(len(F), -1)
            entries = f"{affine(F.reshape(-1, self.n + 1))}[{named(positions)}]"
            if self.mu > 0:
                objective += f" - {float(self.mu)!r}*logdet({entries})"
            else:
                constraints.append({"require": f"{entries} >> 0"})
        return {
            "variables": variables,
            "minimize": objective,
            "constraint": constraints,
            "parameters": parameters,
        }

    def as_matrix_inequalities(self):
        """The same, with each affine g(t) <= 0 as g(t) I - s u u' << 0, which binds only across u."""
        stated = self.as_matrix_formulas()
        for g, constraint in zip(self.inequalities, stated["constraint"], strict=False):
            if g.box and not g.atoms:
                size = float(np.max(g.at(np.append(self.warm_start, 1), g.grid())[1])) * 1e-3
                constraint["require"] = (
                    f"({constraint['require'][:-5]})*eye(2) << {size!r}*outer({list(SLACK)}, {list(SLACK)})"
                )
        return stated

    def as_arrays(self):
        """The arrays, and the objective's constant that they leave out; None if they cannot state it."""
        indexed = [g for g in self.inequalities if g.box]
        if (
            any(g.atoms for g in self.inequalities)
            or any(atom.kind != "square" for atom in self.objective.atoms)
            or len(self.blocks) > 1
            or indexed != self.inequalities[:1][: len(indexed)]
            or any(g.basis != tuple(f"t^{k}" for k in range(len(g.basis))) for g in indexed)
        ):
            return None
        linear = self.objective.forms[0].copy()
        arrays = {"mu": self.mu}
        for atom in self.objective.atoms:
            gram = atom.weight * atom.forms.T @ atom.forms
            arrays["Q"] = arrays.get("Q", 0) + gram[:-1, :-1] + gram[:-1, :-1].T
            linear += np.append(2 * gram[-1, :-1], gram[-1, -1])
        arrays["c"] = linear[:-1]
        rows = np.array([g.forms[0] for g in self.inequalities if not g.box])
        for left, right, forms in (("C", "d", rows), ("G", "h", self.equalities)):
            if len(forms):
                arrays |= {left: forms[:, :-1], right: -forms[:, -1]}
        for g in indexed:
            arrays |= {"A": g.forms[:, :-1], "b": -g.forms[:, -1], "interval": g.box["t"]}
        for F in self.blocks:
            general = {"F": F[:, :, :-1].transpose(2, 0, 1), "F0": F[:, :, -1]}
            arrays |= {"matrix_variable": True} if self.matrix_variable else general
        return arrays, linear[-1]
