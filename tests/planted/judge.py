"""Checks a result against a planted problem, in extended precision and with no code of the solver's."""

import numpy as np

#: The share of a sum's terms that rounding the data and x may change.
ROUND_OFF = 1e-13


def smallest_eigenvalue(F, sizes):
    """Of F with its rows and columns scaled by those sizes of its diagonal."""
    scale = 1 / np.sqrt(np.where(sizes > 0, sizes, 1e-300))
    return np.linalg.eigvalsh((F * scale * scale[:, None]).astype(float))[0]


def violated(problem, point, tol):
    for k, g in enumerate(problem.inequalities):
        value, terms = g.at(point, g.grid())
        if not np.all(value <= np.maximum(tol, ROUND_OFF * terms)):
            return f"inequality {k} is violated by {np.max(value):.3g}"
    for form in problem.equalities:
        if not abs(form @ point) <= max(tol, ROUND_OFF * abs(form) @ abs(point)):
            return f"an equality is missed by {form @ point:.3g}"
    for F in problem.blocks:
        allowed = np.maximum(tol, 10 * ROUND_OFF * np.diag(abs(F) @ abs(point)))
        if smallest_eigenvalue(F @ point + np.diag(allowed), np.diag(abs(F @ point)) + allowed) < -1e-15:
            return "F is not semidefinite"
    return None


def wrong_optimum(problem, result, point, constant, tol):
    objective, gap = result.objective[0] + constant, result.gap[0]
    own, terms = problem.objective.at(point, {})
    for F in problem.blocks:
        sizes = np.sqrt(abs(np.diag(F @ point)))
        if problem.mu > 0:
            scaled = (F @ point / sizes / sizes[:, None]).astype(float)
            own -= problem.mu * (np.linalg.slogdet(scaled)[1] + 2 * np.log(sizes).sum())
    promised = 10 * tol * max(1, abs(result.objective[0]))
    # The arrays' Q and c are rounded after their terms have been multiplied out.
    noise = 1e-15 * (terms + abs(constant))
    if not gap <= promised:
        return f"the gap {gap:.3g} is above the promised {promised:.3g}"
    if not abs(objective - own) <= promised + noise:
        return f"the objective is {objective:.12g}, but x gives {own:.12g}"
    if not abs(objective - problem.value) <= min(
        promised + noise, gap + 100 * noise + ROUND_OFF * abs(objective)
    ):
        return f"the objective is {objective:.12g}, not {problem.value:.12g}; gap {gap:.3g}"
    return None


def wrong_ray(problem, ray):
    d = np.append(ray, 0).astype(np.longdouble)

    def signs(forms, weights=None):
        rates, terms = forms @ d, abs(forms) @ abs(d)
        if weights is not None:
            rates, terms = weights @ rates, abs(weights) @ terms
        return np.sign(rates) * (abs(rates) > 100 * ROUND_OFF * terms)

    def rises(function):
        """Some atom does, or the linear part does by more than the norms take back."""
        rates = function.basis_at(function.grid()) @ (function.forms @ d)
        for atom in function.atoms:
            own = signs(atom.forms)
            if atom.kind == "square" and not signs(atom.forms, atom.forms.T[:-1]).any():
                continue  # That is all that a matrix Q can tell.
            if atom.kind == "norm" and own.any():
                if np.any(rates + atom.weight * np.linalg.norm(atom.forms @ d) > 0):
                    return True
            elif np.any({"exp": own > 0, "log": own < 0}.get(atom.kind, own != 0)):
                return True
        return np.any(signs(function.forms, function.basis_at(function.grid())) > 0)

    if any(map(rises, [problem.objective, *problem.inequalities])) or signs(problem.equalities).any():
        return "the ray leaves a constraint, or the objective rises along it"
    if any(
        smallest_eigenvalue(F @ d * abs(signs(F)), np.diag(abs(F) @ abs(d))) < -100 * ROUND_OFF
        for F in problem.blocks
    ):
        return "the ray leaves the cone"
    grows = problem.mu > 0 and any(signs(F).any() for F in problem.blocks)
    grows = grows or any(atom.kind == "log" and signs(atom.forms).any() for atom in problem.objective.atoms)
    return (
        None
        if grows or signs(problem.objective.forms)[0] < 0
        else "the objective does not fall along the ray"
    )


def wrong_multipliers(problem, result, point):
    """The Lagrangian without the objective must be positive at x, and stationary there."""
    parts = [
        (z, form @ point, form[:-1], abs(form[:-1]))
        for z, form in zip(result.z[0], problem.equalities, strict=True)
    ]
    for y, number, t in zip(result.y[0], result.constraint[0], result.tau[0], strict=True):
        if y < 0:
            return "a multiplier is negative"
        g = problem.inequalities[number] if y > 0 else None
        if g and any(atom.kind in ("norm", "log") for atom in g.atoms):
            return None  # At a tip, or outside a domain, it has no gradient to check.
        if g:
            index = dict(zip(g.box, t, strict=False))
            parts.append((y, g.at(point, index)[0], *g.gradient(point, index)))
    first = 0
    for F in problem.blocks:
        V = result.V[0][first : first + len(F), first : first + len(F)]
        first += len(F)
        if smallest_eigenvalue(V, np.diag(V)) < -1e-12:
            return "V is not semidefinite"
        form = np.einsum("ij,ijk->k", V, F)
        parts.append((-1, form @ point, form[:-1], np.einsum("ij,ijk->k", abs(V), abs(F))[:-1]))
    value = sum(weight * value for weight, value, _, _ in parts)
    slope = sum(weight * slope for weight, _, slope, _ in parts)
    terms = sum(abs(weight) * terms for weight, _, _, terms in parts)
    flat = (abs(slope) <= 1e-6 * terms) | (abs(slope * problem.warm_start) <= 1e-6 * value)
    return None if value > 0 and flat.all() else "the multipliers prove nothing"


def false_claim(problem, result, constant, tol):
    """What is false about a result that says solved, infeasible or unbounded; or None."""
    status = result.status[0]
    point = np.append(result.x[0], 1).astype(np.longdouble)
    if status == "solved" and problem.status == "infeasible" and not violated(problem, point, tol):
        return None  # In these units it is feasible to the tolerance.
    if status != problem.status:
        return f"it is {problem.status}, not {status}"
    if status == "infeasible":
        return wrong_multipliers(problem, result, point)
    if status == "unbounded":
        return violated(problem, point, tol) or wrong_ray(problem, result.ray[0])
    return violated(problem, point, tol) or wrong_optimum(problem, result, point, constant, tol)
