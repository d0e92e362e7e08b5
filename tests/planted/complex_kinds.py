"""Complex problems with planted answers, in random units and phases, and their own judge."""

import numpy as np

COMPLEX_KINDS = {
    "complex_cones": ("solved", "solved", "infeasible"),
    "hermitian": ("solved", "solved", "infeasible"),
    "complex_index": ("solved",),
}


class Complex:
    """`objective` and `misses` take the answer. A miss is a violation as a share of its constraint's size."""

    def __init__(self, kind, outcome, seed):
        self.rng = np.random.default_rng([seed, list(COMPLEX_KINDS).index(kind)])
        self.status, self.value = outcome, None
        self.parameters, self.constraints = {}, []
        getattr(self, kind)()

    def normal(self, *shape):
        return self.rng.normal(size=(*shape, 2)) @ [1, 1j]

    def units(self, count):
        return 10 ** self.rng.uniform(-2, 2, count) * np.exp(2j * np.pi * self.rng.random(count))

    def complex_cones(self):
        """The first balls touch the optimum, and the objective's slope is minus the sum of their normals."""
        n, count = self.rng.integers(2, 7, 2)
        units = self.units(n)
        best, A, rest = self.normal(n) * units, self.normal(count, n, n) / units, self.normal(count, n)
        active = self.rng.integers(1, count + 1)
        b, radius = A @ best - rest, np.linalg.norm(rest, axis=1) + (np.arange(count) >= active)
        c = -np.einsum("k,kij,ki->j", self.rng.uniform(0.1, 2, active), A[:active].conj(), rest[:active])
        if self.status == "infeasible":
            A[-1], b[-1] = A[0], b[0] + 1.1 * (radius[0] + radius[-1]) * rest[0] / np.linalg.norm(rest[0])
        self.variables = {"w": {"size": n, "complex": True}}
        self.minimize, self.parameters = "real(c' @ w)", {"A": A, "b": b, "radius": radius, "c": c}
        self.constraints = [
            {"require": "norm(A[k,:,:] @ w - b[k,:]) <= radius[k]", "for_each": {"k": [1, count]}}
        ]
        self.objective = lambda w: np.vdot(c, w).real
        self.misses = lambda w: np.linalg.norm(A @ w - b, axis=1) / radius - 1
        self.value = self.objective(best)

    def hermitian(self):
        """X and the slack S have complementary ranges."""
        m, count = self.rng.integers(2, 9), self.rng.integers(1, 5)
        basis, rank = np.linalg.qr(self.normal(m, m))[0], self.rng.integers(1, m + 1)
        units = np.sqrt(self.units(m))
        G, K = units[:, None] * basis[:, :rank], basis[:, rank:] / units.conj()[:, None]
        roots = self.normal(count, m, m) / units.conj()[:, None]
        best, A = G @ G.conj().T, roots @ roots.conj().swapaxes(1, 2)
        C = K @ K.conj().T + np.tensordot(self.rng.normal(size=count), A, 1)
        level = np.einsum("kij,ji->k", A, best).real
        given = level * np.where(np.arange(count) == 0, -1 if self.status == "infeasible" else 1, 1)
        self.variables = {"w": {"hermitian": m}}
        self.minimize, self.parameters = "trace(C @ w)", {"A": A, "C": C, "level": given}
        self.constraints = [
            {"require": "w >> 0"},
            {"require": "trace(A[k,:,:] @ w) == level[k]", "for_each": {"k": [1, count]}},
        ]
        self.objective = lambda X: np.trace(C @ X).real
        self.misses = lambda X: np.append(
            abs(np.einsum("kij,ji->k", A, X) / level - 1),
            -np.linalg.eigvalsh(X / np.outer(units, units.conj())),
        )
        self.value = self.objective(best)

    def complex_index(self):
        """A response that stays in a disc is farthest in some direction, at one frequency, on its rim."""
        n, radius, phase = (
            self.rng.integers(2, 7),
            10 ** self.rng.uniform(-2, 2),
            np.exp(6j * self.rng.random()),
        )
        units, frequency = self.units(n), self.rng.uniform(0, 6)
        steering = np.exp(1j * np.outer(np.linspace(0, 6, 4001), np.arange(n))) / units
        c = phase * np.exp(1j * frequency * np.arange(n)) / units
        self.variables = {"w": {"size": n, "complex": True}}
        self.minimize, self.parameters = "real(dot(c, w))", {"c": c, "units": units, "radius": radius}
        response = f"sum(k, 1, {n}, w[k]/units[k]*exp(1j*(k - 1)*t))"
        self.constraints = [{"require": f"abs({response}) <= radius", "for_all": {"t": [0, 6]}}]
        self.objective = lambda w: (c @ w).real
        self.misses = lambda w: abs(steering @ w) / radius - 1
        self.value = -radius

    def as_file(self):
        return {
            "variables": self.variables,
            "minimize": self.minimize,
            "constraint": self.constraints,
            "parameters": self.parameters,
        }

    def false_claim(self, result, tol):
        if result.status[0] != self.status:
            return f"it is {self.status}, not {result.status[0]}"
        if self.status != "solved":
            return None
        w, allowed = result.value("w")[0], 10 * tol * max(1, abs(self.value))
        if self.misses(w).max() > 10 * tol:
            return f"a constraint fails by {self.misses(w).max()} of its size"
        if not max(abs(self.objective(w) - self.value), abs(result.objective[0] - self.value)) <= allowed:
            return f"the objective is {result.objective[0]}, and at x {self.objective(w)}, not {self.value}"
        return None
