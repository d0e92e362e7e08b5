"""siplog as one of CVXPY's solvers."""

from typing import Any, ClassVar

import cvxpy
from cvxpy.constraints import PSD, SOC, ExpCone, PowCone3D
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver

from siplog._cvxpy.cone_problem import ConeProblem
from siplog._problem import Problem

#: CVXPY's solvers aim this low by default. If that is out of reach, siplog's own default will do.
FIRST_TOLERANCE = 1e-8
STATUSES = {"solved": cvxpy.OPTIMAL, "infeasible": cvxpy.INFEASIBLE, "unbounded": cvxpy.UNBOUNDED}


class RefusedError(cvxpy.SolverError, ValueError):  # type: ignore[misc]
    """A model that is past a limit, or a bad setting."""


class Solver(ConicSolver):  # type: ignore[misc]
    """problem.solve(solver=siplog.Solver()). Settings such as `tol` go here, or to `solve`."""

    SUPPORTED_CONSTRAINTS: ClassVar = [*ConicSolver.SUPPORTED_CONSTRAINTS, SOC, ExpCone, PowCone3D, PSD]
    BOUNDED_VARIABLES = True
    EXP_CONE_ORDER: ClassVar = [0, 1, 2]

    def __init__(self, **settings: Any) -> None:
        self.settings = settings

    def name(self) -> str:
        return "SIPLOG"

    def import_solver(self) -> None:
        """It is imported already."""

    def cite(self, data: Any) -> str:
        return "@misc{siplog, title = {siplog: a batch solver for log-determinant semi-infinite programs}}"

    def solve_via_data(
        self, data: Any, warm_start: bool, verbose: bool, solver_opts: Any, solver_cache: Any = None
    ) -> dict[str, Any]:
        settings = {
            key: value
            for key, value in (self.settings | (solver_opts or {})).items()
            if key != "use_quad_obj"
        }
        try:
            form = ConeProblem(data)
            problem = Problem(form.stated())
            first: dict[str, Any] = {"tol": FIRST_TOLERANCE} | settings
            results = problem.solve(**first)
            if results.status[0] not in STATUSES and "tol" not in settings:
                results = problem.solve(**settings)
        except ValueError as error:
            raise RefusedError(f"siplog: {error}") from None
        if verbose:
            print(results, results.message[0])
        found = {"status": STATUSES.get(results.status[0], cvxpy.SOLVER_ERROR), "results": results}
        if found["status"] in (cvxpy.OPTIMAL, cvxpy.INFEASIBLE):
            z, equalities = form.dual(results), len(form.zero)
            found |= {"value": results.objective[0], "primal": form.primal(results)}
            found |= {"eq_dual": z[:equalities], "ineq_dual": z[equalities:]}
        return found

    def invert(self, solution: Any, inverse_data: Any) -> Any:
        inverted, results = super().invert(solution, inverse_data), solution["results"]
        if solution["status"] == cvxpy.INFEASIBLE:
            inverted.dual_vars = super().invert(solution | {"status": cvxpy.OPTIMAL}, inverse_data).dual_vars
        for stack in inverse_data[self.NEQ_CONSTR]:
            if isinstance(stack, PSD) and len(stack.shape) > 2 and stack.id in inverted.dual_vars:
                inverted.dual_vars[stack.id] = inverted.dual_vars[stack.id].reshape(stack.shape, order="F")
        inverted.attr.update(
            solve_time=results.summary["solve_seconds"],
            num_iters=int(results.iterations[0]),
            solver_specific_stats=results,
        )
        return inverted
