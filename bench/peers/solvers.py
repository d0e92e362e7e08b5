"""The peers. Each counts its own solve time, without building the problem."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
from maxdet import Answer, Conic, Floats, MaxDet
from scipy import optimize, sparse

TIME_LIMIT = 20.0


def clarabel(problem: MaxDet) -> Answer:
    import clarabel

    conic = Conic(problem, lower_by_columns=False)
    cones = [
        clarabel.ZeroConeT(len(problem.h)),
        clarabel.NonnegativeConeT(len(problem.d)),
        clarabel.PSDTriangleConeT(conic.order),
    ]
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads, settings.time_limit = False, 1, TIME_LIMIT
    no_quadratic = sparse.csc_matrix((len(conic.c), len(conic.c)))
    found = clarabel.DefaultSolver(
        no_quadratic,
        conic.c,
        conic.A,
        conic.b,
        cones + [clarabel.ExponentialConeT()] * len(problem.F0),
        settings,
    ).solve()
    return conic.answer(np.array(found.x), np.array(found.z), found.solve_time, str(found.status) == "Solved")


def scs(problem: MaxDet, native: bool = False) -> Answer:
    import scs

    conic = Conic(problem, lower_by_columns=True, native=native)
    m = len(problem.F0)
    cones: dict[str, Any] = {"z": len(problem.h), "l": len(problem.d)} | (
        {"d": [m]} if native else {"s": [2 * m], "ep": m}
    )
    found = scs.SCS(
        {"A": conic.A, "b": conic.b, "c": conic.c}, cones, verbose=False, time_limit_secs=TIME_LIMIT
    ).solve()
    info = found["info"]
    return conic.answer(
        found["x"], found["y"], (info["setup_time"] + info["solve_time"]) / 1e3, info["status"] == "solved"
    )


def moreau(problem: MaxDet) -> Answer:
    """On one thread its batches run one instance after another, so one at a time costs it nothing."""
    import moreau

    conic = Conic(problem, lower_by_columns=False)
    A = sparse.csr_matrix(conic.A)
    cones = moreau.Cones(
        num_zero_cones=len(problem.h),
        num_nonneg_cones=len(problem.d),
        num_exp_cones=len(problem.F0),
        psd_dims=[conic.order],
    )
    n = len(conic.c)
    settings = moreau.Settings(device="cpu", batch_size=1, time_limit=TIME_LIMIT)
    solver = moreau.CompiledSolver(n, len(conic.b), [0] * (n + 1), [], A.indptr, A.indices, cones, settings)
    solver.setup(np.zeros(0), A.data)
    found = solver.solve([conic.c], [conic.b])
    return conic.answer(
        found.x[0], found.z[0], solver.info.solve_time, solver.info.status[0] == moreau.SolverStatus.Solved
    )


def cvxopt(problem: MaxDet) -> Answer:
    """It has no exponential cone, so the logdet is a smooth objective with exact derivatives."""
    from cvxopt import matrix, solvers

    def objective(v: Any = None, weight: Any = None) -> Any:
        if v is None:
            return 0, matrix(problem.interior)
        point = np.array(v).ravel()
        try:
            factor = np.linalg.cholesky(problem.matrix(point))
        except np.linalg.LinAlgError:
            return None
        inverse = np.linalg.inv(factor)
        scaled = inverse @ problem.F @ inverse.T
        value = problem.c @ point - 2 * problem.mu * np.log(np.diag(factor)).sum()
        gradient = matrix(problem.c - problem.mu * np.trace(scaled, axis1=1, axis2=2)).T
        flat = scaled.reshape(len(point), -1)
        return (
            (value, gradient)
            if weight is None
            else (value, gradient, matrix(weight[0] * problem.mu * flat @ flat.T))
        )

    arguments = {"G": matrix(problem.C), "h": matrix(problem.d), "options": {"show_progress": False}}
    if len(problem.h) > 0:
        arguments |= {"A": matrix(problem.G), "b": matrix(problem.h)}
    start = time.perf_counter()
    found = solvers.cp(objective, **arguments)
    seconds = time.perf_counter() - start
    v = np.array(found["x"]).ravel()
    return Answer(
        v,
        problem.mu * np.linalg.inv(problem.matrix(v)),
        np.array(found["zl"]).ravel(),
        seconds,
        found["status"] == "optimal",
    )


CONIC_PEERS: dict[str, Callable[[MaxDet], Answer]] = {
    "Clarabel": clarabel,
    "SCS": scs,
    "SCS logdet cone": lambda problem: scs(problem, native=True),
    "CVXOPT": cvxopt,
    "Moreau": moreau,
}


def slsqp(
    value_and_gradient: Callable[[Floats], tuple[float, Floats]], start: Floats, C: Floats, d: Floats
) -> tuple[Floats, float, bool]:
    constraint = {"type": "ineq", "fun": lambda x: d - C @ x, "jac": lambda x: -C}
    began = time.perf_counter()
    found = optimize.minimize(
        value_and_gradient,
        start,
        jac=True,
        method="SLSQP",
        constraints=[constraint],
        options={"maxiter": 2000, "ftol": 1e-9},
    )
    return found.x, time.perf_counter() - began, bool(found.success)
