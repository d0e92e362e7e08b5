"""CVXPY's expressions as formulas. The atoms go by their classes' names."""

import contextlib
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from siplog._cvxpy.content import Content, dense, root_of

#: A longer formula gets a name, so that none grows with the model.
LONGEST_INLINE = 120

ENTRYWISE = {
    "NegExpression": "(-{0})",
    "multiply": "({0}*{1})",
    "DivExpression": "({0}/{1})",
    "entr": "(-{0}*log({0}))",
    "rel_entr": "(kl_div({0}, {1}) + {0} - {1})",
    "kl_div": "kl_div({0}, {1})",
    "logistic": "log1p(exp({0}))",
    "xexp": "({0}*exp({0}))",
    "normcdf": "pnorm({0})",
    **{name: name + "({0})" for name in ("abs", "exp", "log", "log1p", "sin", "cos", "tan", "sinh", "tanh")},
    **{name: name + "({0})" for name in ("conj", "real", "imag")},
    **{f"{name}_wrap": "{0}" for name in ("psd", "nsd", "symmetric", "hermitian", "nonneg", "nonpos")},
}
#: Atoms that reduce an array along some axes.
REDUCTIONS = {
    "norm1": "norm1({0})",
    "norm_inf": "norm_inf({0})",
    "max": "max({0})",
    "min": "min({0})",
    "log_sum_exp": "logsumexp({0})",
}
OF_MATRICES = {
    "Trace": "trace({0})",
    "trace": "trace({0})",
    "log_det": "logdet(({0} + {0}')/2)",
    "lambda_max": "lambda_max({0})",
    "sigma_max": "norm_spectral({0})",
    "normNuc": "norm_nuclear({0})",
    "tr_inv": "trace(inv(({0} + {0}')/2))",
}
#: Atoms that only pick and arrange entries, and zeros.
SELECTIONS = (
    *("index", "special_index", "reshape", "transpose", "Promote", "broadcast_to"),
    *("Hstack", "Vstack", "Concatenate", "diag_vec", "diag_mat", "upper_tri"),
)
#: Atoms that are linear in each argument.
LINEAR = ("cumsum", "kron", "conv", "convolve")
#: Atoms whose formulas siplog states by helpers. Those may stand only where it sees that they stay convex.
NONSMOOTH = (
    *(
        "abs",
        "maximum",
        "minimum",
        "max",
        "min",
        "norm1",
        "norm_inf",
        "Pnorm",
        "huber",
        "sum_largest",
        "kl_div",
        "rel_entr",
    ),
    *("GeoMean", "geo_mean", "log_det", "lambda_max", "sigma_max", "normNuc", "tr_inv"),
)
#: Atoms inside which it never sees that.
COMPOUND = ("entr", "kl_div", "rel_entr", "logistic", "xexp", "log_sum_exp")


class NotCoveredError(ValueError):
    """CVXPY's rule cannot rewrite this use of an atom."""


def kind_of(node: Any) -> str:
    return type(node).__name__.removesuffix("Approx")


def is_leaf(node: Any) -> bool:
    return kind_of(node) in ("Variable", "Parameter")


def is_positive_constant(node: Any) -> bool:
    return not node.variables() and not node.parameters() and bool(np.all(node.value > 0))


def positions_in(node: Any) -> Any:
    return np.arange(node.size).reshape(node.shape)


def operands_of(node: Any) -> list[Any]:
    """With the expressions that some atoms keep beside their arguments."""
    if kind_of(node) == "indicator":
        return [one for constraint in node.args for one in constraint.args]
    beside = {"Power": "p", "power": "p", "huber": "M"}.get(kind_of(node))
    return [*node.args, *([getattr(node, beside)] if beside else [])]


class Atoms:
    """`leaf` declares a variable or a parameter. `rewrite` gives another expression for an atom that has no
    formula. `imply` adds a constraint.
    """

    def __init__(
        self,
        content: Content,
        leaf: Callable[[Any], str],
        rewrite: Callable[[Any], Any],
        imply: Callable[[Any], None],
    ) -> None:
        self._content, self._leaf, self._rewrite, self._imply = content, leaf, rewrite, imply
        #: By the nodes' ids. The nodes are kept, so that no id is used again.
        self._nodes: dict[int, Any] = {}
        self._uses: Counter[int] = Counter()
        self._varying: set[int] = set()
        self._reading_variables: set[int] = set()
        self._nonsmooth: set[int] = set()
        self._formulas: dict[int, str] = {}
        self._waiting: list[Any] = []

    def survey(self, roots: Iterable[Any]) -> Iterator[Any]:
        """Yields the nodes that are new, each after its operands. Neither depth nor sharing slows it."""
        path = [(root, False) for root in reversed(list(roots))]
        while path:
            node, is_open = path.pop()
            if is_open:
                operands = [id(one) for one in operands_of(node)]
                if kind_of(node) == "Variable" or self._reading_variables.intersection(operands):
                    self._reading_variables.add(id(node))
                if self.reads_variables(node) and (
                    kind_of(node) in NONSMOOTH or self._nonsmooth.intersection(operands)
                ):
                    self._nonsmooth.add(id(node))
                if is_leaf(node) or self._varying.intersection(operands):
                    self._varying.add(id(node))
                    self._waiting.append(node)
                yield node
                continue
            self._uses[id(node)] += 1
            if id(node) not in self._nodes:
                self._nodes[id(node)] = node
                path += [(node, True), *((one, False) for one in reversed(operands_of(node)))]

    def varies(self, node: Any) -> bool:
        return id(node) in self._varying

    def reads_variables(self, node: Any) -> bool:
        return id(node) in self._reading_variables

    def formula(self, node: Any) -> str:
        if id(node) not in self._nodes:
            list(self.survey([node]))
        waiting, self._waiting = self._waiting, []
        for one in (*waiting, node):
            if id(one) in self._formulas:
                continue
            text = (
                self._leaf(one)
                if is_leaf(one)
                else self._atom(one)
                if self.varies(one)
                else self._content.constant(one.value)
            )
            is_shared = self.varies(one) and self._uses[id(one)] > 1
            self._formulas[id(one)] = (
                self._content.named(text) if is_shared or len(text) > LONGEST_INLINE else text
            )
        return self._formulas[id(node)]

    def broadcast(self, node: Any, shape: tuple[int, ...]) -> str:
        if node.shape == shape or (node.size == 1 and np.prod(shape) > 1):
            return self.formula(node)
        return self._content.gathered(self.formula(node), np.broadcast_to(positions_in(node), shape))

    def _selection(self, node: Any) -> str:
        ends = np.cumsum([1] + [argument.size for argument in node.args])
        places = [
            (first + positions_in(one)).astype(float) for first, one in zip(ends, node.args, strict=False)
        ]
        positions = dense(node.numeric(places)).reshape(node.shape)
        if (
            len(node.args) == 1
            and positions.min() > 0
            and node.args[0].shape
            and node.size == 1
            and not node.shape
        ):
            # One entry, without a copy of the whole array.
            subscripts = np.unravel_index(int(positions) - 1, node.args[0].shape)
            name = self._content.named(self.formula(node.args[0]))
            return f"{name}[{', '.join(str(k + 1) for k in subscripts)}]"
        entries = ", ".join(f"flatten({self.formula(argument)})" for argument in node.args)
        return self._content.gathered(f"[0, {entries}]", positions)

    def _linear(self, node: Any) -> str:
        """By the atom's values at unit vectors."""
        import scipy.sparse

        varying = [one for one in node.args if self.varies(one)]
        if len(varying) > 1:
            raise ValueError(
                f"from_cvxpy covers the atom '{kind_of(node)}' only with one argument that is not constant"
            )
        columns = []
        for k in range(varying[0].size):
            unit = (positions_in(varying[0]) == k).astype(float)
            image = node.numeric([unit if one is varying[0] else dense(one.value) for one in node.args])
            columns.append(scipy.sparse.csr_matrix(dense(image).ravel()))
        product = self._content.sparse_product(scipy.sparse.vstack(columns).T, self.formula(varying[0]))
        return self._content.shaped(product, node.shape)

    def _product(self, node: Any) -> str:
        import scipy.sparse

        left, right = node.args
        if not left.shape or not right.shape:
            return f"({self.formula(left)}*{self.formula(right)})"
        if max(left.ndim, right.ndim) > 2:
            return self._stacked_product(node)
        if not self.varies(left) and scipy.sparse.issparse(left.value):
            matrix = scipy.sparse.kron(left.value, scipy.sparse.identity(right.size // right.shape[0]), "coo")
            return self._content.shaped(self._content.sparse_product(matrix, self.formula(right)), node.shape)
        if not self.varies(right) and scipy.sparse.issparse(right.value):
            matrix = scipy.sparse.kron(
                scipy.sparse.identity(left.size // left.shape[-1]), right.value.T, "coo"
            )
            return self._content.shaped(self._content.sparse_product(matrix, self.formula(left)), node.shape)
        return f"({self.formula(left)} @ {self.formula(right)})"

    def _stacked_product(self, node: Any) -> str:
        left, right = node.args
        rows = np.atleast_2d(positions_in(left))[..., :, None, :]
        columns = (positions_in(right) if right.ndim > 1 else positions_in(right)[:, None]).swapaxes(-1, -2)
        first, second = np.broadcast_arrays(rows, columns[..., None, :, :])
        products = self._content.products(
            np.repeat(np.arange(node.size), left.shape[-1]),
            self._content.gathered(self.formula(left), first.ravel()),
            self._content.gathered(self.formula(right), second.ravel()),
        )
        return self._content.shaped(products, node.shape)

    def _reduction(self, pattern: str, node: Any) -> str:
        argument = node.args[0]
        if node.size == 1:
            whole = pattern.format(self.formula(argument))
            return self._content.shaped(whole, node.shape) if node.shape else whole
        axes = np.ravel(node.axis)
        lines = np.moveaxis(positions_in(argument), axes, range(-len(axes), 0)).reshape(node.size, -1)
        matrix = self._content.gathered(self.formula(argument), lines)
        return self._content.shaped(self._content.by_rows(pattern, matrix, node.size), node.shape)

    def _quadratic_form(self, node: Any) -> str:
        vector, matrix = self._content.named(f"flatten({self.formula(node.args[0])})"), node.args[1]
        if not self.varies(matrix):
            values, parts = np.atleast_2d(dense(matrix.value)), vector
            if np.iscomplexobj(values):
                values = np.block([[values.real, -values.imag], [values.imag, values.real]])
                parts = f"[real({vector}), imag({vector})]"
            sign = np.sign(np.trace(values))
            root = root_of(sign * values)
            if root is not None:  # A sum of squares is a cone.
                return f"({sign}*sum_squares({self._content.constant(root)} @ {parts}))"
        square = self._content.shaped(self.formula(matrix), (node.args[0].size,) * 2)
        return f"real(dot(conj({vector}), {square} @ {vector}))"

    def _power(self, node: Any) -> str:
        import cvxpy

        base = node.args[0]
        has_domain = self.varies(node.p) or bool(node.copy([cvxpy.Variable(base.shape)]).domain)
        if has_domain and self.reads_variables(base) and base.is_concave() and not base.is_nonneg():
            self._imply(base >= 0)
        return f"({self.formula(base)}^{self.formula(node.p)})"

    def _quotient_of_squares(self, node: Any) -> str:
        if self.reads_variables(node.args[1]):
            self._imply(node.args[1] >= 0)
        return f"({self._reduction('sum_squares({0})', node)}/{self.formula(node.args[1])})"

    def _with_own_numbers(self, node: Any) -> str | None:
        """For atoms whose p, count or weights decide whether a formula has them."""
        kind = kind_of(node)
        if kind == "huber":
            return f"huber({self.formula(node.args[0])}, {self.formula(node.M)})"
        if kind == "Pnorm" and node.p > 1:
            return self._reduction("norm({0})" if node.p == 2 else f"norm({{0}}, {float(node.p)!r})", node)
        if kind == "sum_largest":
            return self._reduction(f"sum_largest({{0}}, {float(node.k)!r})", node)
        if kind in ("GeoMean", "geo_mean") and len(set(node.w)) == 1 and node.size == 1:
            return self._reduction("geo_mean({0})", node)
        return None

    def _hides_convexity(self, node: Any) -> bool:
        """Whether a nonsmooth argument stands where only CVXPY's rules tell that it may."""
        inner = [one for one in node.args if id(one) in self._nonsmooth]
        if not inner or kind_of(node) in COMPOUND:
            return bool(inner)
        return (
            node.is_atom_convex()
            and not node.is_atom_concave()
            and node.is_convex()
            and any(one.is_concave() for one in inner)
        )

    def _atom(self, node: Any) -> str:
        kind = kind_of(node)
        if kind == "indicator":
            for constraint in node.args:
                self._imply(constraint)
            return "0"
        if self._hides_convexity(node):
            # Over an index, siplog may still take the formula as it stands.
            with contextlib.suppress(NotCoveredError):
                return self.formula(self._rewrite(node))
        special: dict[str, Callable[[Any], str]] = {
            "Sum": lambda own: self._reduction("sum({0})", own),
            "MulExpression": self._product,
            "QuadForm": self._quadratic_form,
            "quad_over_lin": self._quotient_of_squares,
            "Power": self._power,
            "power": self._power,
        }
        if kind in special:
            return special[kind](node)
        if kind in SELECTIONS or kind in LINEAR:
            return self._linear(node) if kind in LINEAR else self._selection(node)
        if kind in REDUCTIONS:
            return self._reduction(REDUCTIONS[kind], node)
        if kind in OF_MATRICES and node.args[0].ndim <= 2:
            return OF_MATRICES[kind].format(self.formula(node.args[0]))
        if kind not in (*ENTRYWISE, "AddExpression", "maximum", "minimum"):
            return self._with_own_numbers(node) or self.formula(self._rewrite(node))
        arguments = [self.broadcast(argument, node.shape) for argument in node.args]
        if kind in ENTRYWISE:
            return ENTRYWISE[kind].format(*arguments)
        return (
            f"({' + '.join(arguments)})" if kind == "AddExpression" else f"{kind[:3]}({', '.join(arguments)})"
        )
