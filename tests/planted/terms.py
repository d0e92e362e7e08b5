"""Formulas that carry their own NumPy value, so that a judge needs no code of the solver's."""

from dataclasses import dataclass

import numpy as np


@dataclass
class Term:
    text: str
    #: Of the variables and of t. It takes complex numbers too, which give its gradient.
    at: callable

    def __add__(self, other):
        return joined(self, "+", other, np.add)

    def __sub__(self, other):
        return joined(self, "-", other, np.subtract)

    def __mul__(self, other):
        return joined(self, "*", other, np.multiply)

    def __truediv__(self, other):
        return joined(self, "/", other, np.divide)

    def __pow__(self, other):
        return joined(self, "^", other, np.power)

    def __radd__(self, other):
        return self if other == 0 else term(other) + self

    def __rmul__(self, other):
        return term(other) * self

    def __rtruediv__(self, other):
        return term(other) / self

    def gradient(self, x, t=0.0):
        steps = 1e-40 * np.where(x != 0, abs(x), 1) * np.eye(len(x))
        return np.array([np.imag(self.at(x + 1j * step, t)) / step.sum() for step in steps])


def term(value):
    if isinstance(value, Term):
        return value
    return Term(f"({float(value)!r})", lambda x, t: np.longdouble(float(value)))


def joined(left, sign, right, operation):
    right = term(right)
    return Term(f"({left.text} {sign} {right.text})", lambda x, t: operation(left.at(x, t), right.at(x, t)))


def applied(name, function):
    return lambda u: Term(f"{name}({u.text})", lambda x, t: function(u.at(x, t)))


def variable(i):
    return Term(f"x[{i + 1}]", lambda x, t: x[i])


def total(terms):
    terms = list(terms)
    return Term(f"({' + '.join(one.text for one in terms)})", lambda x, t: sum(one.at(x, t) for one in terms))


def linear(weights, terms, constant=0.0):
    return total([*(float(w) * one for w, one in zip(weights, terms, strict=True) if w != 0), term(constant)])


INDEX = Term("t", lambda x, t: t)
exp, log, sqrt, absolute = (applied(name, getattr(np, name)) for name in ("exp", "log", "sqrt", "abs"))


def log_sum_exp(exponents):
    def at(x, t):
        values = np.array([one.at(x, t) for one in exponents])
        largest = np.max(values.real)
        return largest + np.log(np.sum(np.exp(values - largest)))

    return Term(f"log({' + '.join(exp(one).text for one in exponents)})", at)


def softplus(u, spelling):
    patterns = ("log1p(exp({}))", "log(1 + exp({}))", "(-log(1/(1 + exp({}))))")
    return Term(patterns[spelling].format(u.text), log_sum_exp([term(0), u]).at)


def times_log(u, v=None):
    """u log(u / v), which is 0 at u = 0."""
    plain = u * log(u if v is None else u / v)
    return Term(plain.text, lambda x, t: 0 if u.at(x, t) == 0 else plain.at(x, t))
