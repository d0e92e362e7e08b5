"""Checks a design by the equivalence theorem, with NumPy code that shares nothing with the solver."""

import itertools
import re

import numpy as np
import scipy.special

FUNCTIONS = {name: getattr(np, name) for name in ("exp", "log", "sqrt", "sin", "cos", "tanh")} | {
    "pnorm": lambda z: scipy.special.erfc(-z / np.sqrt(2)) / 2,
    "max": lambda a, b: np.where(np.real(a) > np.real(b), a, b),
    "min": lambda a, b: np.where(np.real(a) < np.real(b), a, b),
}
UNCHECKED = "its value is right, but this check has no theorem for its singular M"


def evaluate(formula, values):
    with np.errstate(all="ignore"):
        return eval(formula.replace("^", "**"), dict(FUNCTIONS), values)


def gradient(formula, values, names):
    """By complex steps, which cancel nothing."""
    steps = {name: 1e-30 * (abs(values[name]) or 1) for name in names}
    return [
        np.imag(evaluate(formula, values | {name: values[name] + 1j * h})) / h for name, h in steps.items()
    ]


def listed(value):
    return value if isinstance(value, list) else [value]


class Reference:
    """A design file's content at fixed parameters. A text level is its position."""

    def __init__(self, content, parameters=None, runs=None):
        self.design = content["design"]
        self.parameters = {
            name: float(value) for name, value in (parameters or content.get("parameters", {})).items()
        }
        self.models = content.get("model", [self.design])
        self.region = self.design["region"]
        self.criterion = self.design.get("criterion", "D")
        self.runs = runs if "done" in self.design else 1
        self.texts = {
            name: own["levels"]
            for name, own in self.region.items()
            if isinstance(own, dict) and isinstance(own["levels"][0], str)
        }

    def numbers(self, rows):
        columns = zip(self.region, zip(*rows, strict=True), strict=True)
        return np.array(
            [
                [self.texts[name].index(t) for t in own] if name in self.texts else own
                for name, own in columns
            ],
            float,
        ).T

    def values(self, points):
        # At an exact 0, a complex power has no value.
        return self.parameters | dict(zip(self.region, np.where(points == 0, 1e-100, points).T, strict=True))

    def slopes(self, model, points):
        """The mean's gradient and the response's variance."""
        values = self.values(points)
        columns = []
        for term in model.get("regressors", []):
            used = [name for name in self.texts if re.search(rf"\b{name}\b", term)]
            for levels in itertools.product(*(range(1, len(self.texts[name])) for name in used)):
                columns.append(
                    evaluate(
                        term,
                        values
                        | {name: 1.0 * (values[name] == k) for name, k in zip(used, levels, strict=True)},
                    )
                )
        variance = self.design.get("variance", "1")
        if "model" in model:
            columns = gradient(model["model"], values, model["estimate"])
            values["mean"] = evaluate(model["model"], values)
            variance = {"binomial": "mean*(1 - mean) + 1e-16", "poisson": "mean"}.get(
                self.design.get("response"), variance
            )
        ones = np.ones(len(points))
        return np.array([column * ones for column in columns]).T, evaluate(variance, values) * ones

    def regressors(self, model, points):
        slopes, variance = self.slopes(model, points)
        return slopes / np.sqrt(variance)[:, None]

    def rows(self, model, points, weights):
        """X, where M = X'X."""
        if "done" in self.design:
            done = self.design["done"]
            points = np.vstack(
                [points, self.numbers(zip(*(done[name] for name in self.region), strict=True))]
            )
            weights = np.concatenate([self.runs * np.asarray(weights), done["runs"]])
        return np.sqrt(weights)[:, None] * self.regressors(model, points)

    def targets(self, model, size):
        """K, where the criterion is about K'M^-1 K."""
        if self.criterion == "c":
            return np.array(
                [gradient(text, self.parameters, model["estimate"]) for text in listed(self.design["target"])]
            ).T
        if self.criterion == "Ds":
            names = model.get("estimate") or model["regressors"]
            return np.eye(size)[:, [names.index(name) for name in self.design["interest"]]]
        if self.criterion != "I":
            return np.eye(size)
        assert "constraints" not in self.design
        continuous = sum(isinstance(own, list) for own in self.region.values())
        nodes, shares = scipy.special.roots_legendre([1, 2000, 100, 30, 12, 6, 4][continuous])
        axes = [
            list(zip(own[0] + (own[1] - own[0]) * (nodes + 1) / 2, shares / 2, strict=True))
            if isinstance(own, list)
            else [(t, 1 / len(own["levels"])) for t in self.levels(name)]
            for name, own in self.region.items()
        ]
        rule = np.array(list(itertools.product(*axes)))
        return np.linalg.qr(
            np.sqrt(rule[:, :, 1].prod(1))[:, None] * self.slopes(model, rule[:, :, 0])[0], "r"
        ).T

    def levels(self, name):
        return range(len(self.texts[name])) if name in self.texts else self.region[name]["levels"]

    def holds(self, points, allowed=0.0):
        inside = np.ones(len(points), bool)
        for f, (name, own) in enumerate(self.region.items()):
            t = points[:, f]
            inside &= (
                (t >= own[0]) & (t <= own[1]) if isinstance(own, list) else np.isin(t, self.levels(name))
            )
        for constraint in self.design.get("constraints", []):
            parts = re.split("(<=|>=|==)", constraint)
            sides = [evaluate(part, self.values(points)) for part in parts[::2]]
            for sign, left, right in zip(parts[1::2], sides, sides[1:], strict=False):
                inside &= {"<=": left - right, ">=": right - left, "==": abs(left - right) - 1e-12}[
                    sign
                ] <= allowed
        return inside

    def sample(self, support, count=20_000):
        """Points all over the region, on its boundary, and at all distances from the design's."""
        random = np.random.default_rng(0)
        points = support[random.integers(len(support), size=count)]
        scales = np.where(random.random(count) < 0.5, 1, 10 ** random.uniform(-5, 0, count))
        for f, (name, own) in enumerate(self.region.items()):
            if isinstance(own, list):
                moved = points[:, f] + scales * (own[1] - own[0]) * random.normal(size=count)
                anywhere = own[0] + (own[1] - own[0]) * np.where(
                    random.random(count) < 0.2, 0.5, random.uniform(-0.3, 1.3, count)
                )
                points[:, f] = np.where(
                    random.random(count) < 0.2, points[:, f], np.where(scales == 1, anywhere, moved)
                ).clip(*own)
            else:
                points[:, f] = np.where(scales == 1, random.choice(self.levels(name), count), points[:, f])
        for constraint in self.design.get("constraints", []):
            if "==" in constraint:
                parts = [
                    list(self.region).index(name.strip()) for name in constraint.split("==")[0].split("+")
                ]
                points[:, parts] /= np.maximum(points[:, parts].sum(1, keepdims=True), 1e-300)
        # Bisection takes the points outside to the boundary.
        inside = self.holds(points)
        near, far = points[inside][random.integers(inside.sum(), size=count - inside.sum())], points[~inside]
        continuous = np.array([isinstance(own, list) for own in self.region.values()])
        for _ in range(40 if len(far) else 0):
            middle = np.where(continuous, (near + far) / 2, near)
            holds = self.holds(middle)[:, None]
            near, far = np.where(holds, middle, near), np.where(holds, far, middle)
        return np.vstack([support, points[inside], near])

    def assess(self, support, weights, points):
        """The criterion value, and for a regular M the sensitivity at the points and its size."""
        value, sensitivity, size = 0.0, 0.0, 0.0
        for model in self.models:
            X, r = self.rows(model, support, weights), self.regressors(model, points)
            units = np.sqrt((r**2).mean(0))
            K = self.targets(model, len(units)) / units[:, None]
            _, lengths, Vt = np.linalg.svd(X / units, full_matrices=False)
            kept = lengths > 1e-7 * lengths[0]
            root = Vt[kept].T / lengths[kept]
            if np.linalg.norm(K - Vt[kept].T @ Vt[kept] @ K) > 1e-5 * np.linalg.norm(K):
                return np.nan, None, None
            W = root.T @ K
            share = model.get("probability", 1)
            if self.criterion in ("D", "Ds"):
                share /= K.shape[1] if len(self.models) > 1 else 1
                W, R = np.linalg.qr(W)
                value -= 2 * share * np.log(abs(np.diag(R))).sum()
            else:
                value += share * (W**2).sum()
            own = self.runs * share * ((r / units @ root @ W) ** 2).sum(1)
            sensitivity = sensitivity + (own if kept.sum() == len(units) else own * np.nan)
            size += share * (W**2).sum()
        return value, sensitivity, size

    def attainable_share(self, support, weights, points):
        """The least variance on the points, over the design's: Elfving's theorem, as a cone program.

        A design is Ds-optimal if it is c-optimal for the targets that it estimates with covariance I.
        """
        import cvxpy as cp

        Q, R = np.linalg.qr(self.regressors(self.models[0], points))
        K = np.linalg.solve(R.T, self.targets(self.models[0], len(R)))
        W = np.linalg.pinv(np.linalg.solve(R.T, self.rows(self.models[0], support, weights).T), 1e-7) @ K
        if self.criterion == "Ds":
            W, root = np.linalg.qr(W)
            K = K @ np.linalg.inv(root)
        parts = cp.Variable((len(points), K.shape[1]))
        length = np.linalg.norm(K)
        deviation, reached = cp.sum(cp.norm(parts, axis=1)) / np.sqrt(self.runs), Q.T @ parts
        if "done" in self.design:
            done = np.linalg.solve(R.T, self.rows(self.models[0], support[:0], []).T)
            done_parts = cp.Variable((done.shape[1], K.shape[1]))
            deviation = cp.norm(cp.hstack([deviation, cp.norm(done_parts, "fro")]))
            reached += done @ done_parts
        problem = cp.Problem(cp.Minimize(deviation), [reached == K / length])
        return (problem.solve(solver="CLARABEL") * length / np.linalg.norm(W)) ** 2


def fault_of(references, design, tolerance=2e-6):
    """What is false about a design that is called optimal on average over the references; or None."""
    first = references[0]
    support, weights = first.numbers(design["support"]), np.array(design["weights"])
    if not first.holds(support, 1e-9).all() or weights.min() <= 0 or abs(weights.sum() - 1) > 1e-12:
        return "it is no design on the region"
    points = first.sample(support, 20_000 // min(len(references), 5))
    values, sensitivities, sizes = zip(
        *(one.assess(support, weights, points) for one in references), strict=True
    )
    value, is_logdet = np.mean(values), first.criterion in ("D", "Ds")
    if not abs(value - design["criterion_value"]) <= 2e-6 * (max(1, abs(value)) if is_logdet else value):
        return f"its value is {value}, not {design['criterion_value']}"
    sensitivity = np.mean(sensitivities, axis=0)
    excess = (sensitivity.max() - weights @ sensitivity[: len(weights)]) / np.mean(sizes)
    if not excess <= tolerance and first.criterion in ("Ds", "c"):
        # At or beside a singular M, the sensitivity depends on the generalised inverse.
        if len(references) == 1:
            share = first.attainable_share(support, weights, points[: len(support) + 1500])
            # With several parameters of interest the share falls with the root of the loss in efficiency.
            allowed = 3e-3 if len(first.design.get("interest", [])) > 1 else 1e-5
            return f"{share} of the variance is attainable" if share < 1 - allowed else None
        if np.isnan(excess):
            return UNCHECKED
    if excess > tolerance or (
        design["bound"] == "proved" and design["efficiency_bound"] > 1 / (1 + excess) + 1e-7
    ):
        return f"the sensitivity is too high by {excess:.3g} at {points[sensitivity.argmax()]}"
    return None
