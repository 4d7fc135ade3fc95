"""The adapter for CVXOPT's `conelp`. All of its quirks live here.

- It shows no iterate. But it forms its residuals just before it factors, so the operands that its operators
  saw last are the current iterate, and the last multiple of c is its τ.
- It reports a breakdown as an `ArithmeticError` or a `ValueError`, and takes any `ArithmeticError` in a
  callback for a singular matrix. So whatever a callback raises is carried past it.
- It works on one cone at a time, and in places on one column, in Python. So its code runs here with a
  namespace of its own, in which three helpers are replaced. No module of CVXOPT is changed.
- It always steps nearly to the boundary. With many cones one of them then blocks the next step, so a step
  that is short anyway is kept further off.
"""

from __future__ import annotations

import builtins
import contextlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from traceback import walk_tb
from types import FunctionType, SimpleNamespace
from typing import Any

import cvxopt
import numpy as np
from cvxopt import coneprog, misc
from scipy import sparse

from shsbc.model.numeric import Array
from shsbc.sos.form import MomentForm
from shsbc.sos.scaling import Breakdown, Scaling, view

# Programs here converge in 15 to 60 iterations. One that has not by then is going nowhere.
MAX_ITERATIONS = 90
# The tolerances on the gap are never met: the watcher decides. `feastol` still ends an infeasible program.
OPTIONS = {
    "show_progress": False,
    "maxiters": MAX_ITERATIONS,
    "abstol": 1e-300,
    "reltol": 1e-300,
    "feastol": 1e-9,
    "refinement": 0,
}
# The share of the way to the cone's boundary that `conelp` steps, and the least that it is held to.
STOCK_STEP, LEAST_STEP = 0.99, 0.8
# How CVXOPT words a singular system, and how it and Python word the root of a negative number.
BREAKDOWN_WORDS = ("Rank(A)", "domain error", "expected a nonnegative input")


class Finished(Exception):
    """Raised by a watcher to end the run."""


@dataclass(frozen=True)
class Iterate:
    """A point of the homogeneous model. Divided by `tau`, it is one of the program and of its dual."""

    moments: Array
    unknowns: Array
    entries: Array
    tau: float


KKTSolver = Callable[[Array, Array, Array], None]
"""In place: (bx, by, W⁻ᵀbz) → (ux, uy, W·uz)."""

Watcher = Callable[[Scaling, Iterate | None], KKTSolver]
"""Called once an iteration, and once before there is an iterate."""


def run(form: MomentForm, cost: Array, watcher: Watcher) -> None:
    """Minimise `cost` until the watcher has finished, or `conelp` ends or breaks down."""
    scaling = Scaling(form.arrangement.sides)
    calls, failure = _Callbacks(cost, scaling, watcher), None
    try:
        with np.errstate(all="ignore"):
            _private_conelp(scaling)(
                calls.c,
                _carried(calls.operator("g", form.g, form.g_transposed)),
                cvxopt.matrix(0.0, (form.g.shape[0], 1)),
                scaling.dims,
                _carried(calls.operator("a", form.a, form.a_transposed)),
                cvxopt.matrix(form.b),
                kktsolver=_carried(calls.kktsolver),
                xaxpy=calls.axpy,
                options=OPTIONS,
            )
    except _Carried as carried:
        failure = carried.args[0]
    except (ArithmeticError, ValueError) as error:
        if not is_breakdown(error):
            raise
    if failure is not None:
        with contextlib.suppress(Finished, Breakdown):
            raise failure


def is_breakdown(error: Exception) -> bool:
    """Whether CVXOPT itself raised this, and for its arithmetic. It also raises for a wrong argument."""
    modules = [frame.f_globals.get("__name__", "") for frame, _ in walk_tb(error.__traceback__)]
    if not modules or modules[-1].partition(".")[0] != "cvxopt":
        return False
    if isinstance(error, ValueError):
        # LAPACK refuses a matrix that is not finite with a bare number.
        return str(error).lstrip("-").isdigit() or any(words in str(error) for words in BREAKDOWN_WORDS)
    return isinstance(error, ArithmeticError)


class _Carried(Exception):
    """Holds a callback's exception on its way through `conelp`."""


def _carried(callback: Callable[..., Any]) -> Callable[..., Any]:
    def call(*arguments: Any, **keywords: Any) -> Any:
        try:
            return callback(*arguments, **keywords)
        except Exception as error:
            raise _Carried(error) from None

    return call


def _private_conelp(scaling: Scaling) -> Callable[..., Any]:
    """`conelp`'s own code. It imports its helpers when it is called, and then finds ours among them."""
    ours = {
        "max_step": _carried(partial(_cautious_step, scaling)),
        "update_scaling": _carried(scaling.update_scaling),
    }
    helpers = SimpleNamespace(**vars(misc) | ours)
    blas = SimpleNamespace(**vars(cvxopt.blas) | {"scal": scaling.scal})
    package = SimpleNamespace(**vars(cvxopt) | {"misc": helpers, "blas": blas})

    def load(name: str, *arguments: Any) -> Any:
        return package if name == "cvxopt" else builtins.__import__(name, *arguments)

    namespace = vars(coneprog) | {"__builtins__": vars(builtins) | {"__import__": load}}
    return FunctionType(coneprog.conelp.__code__, namespace, argdefs=coneprog.conelp.__defaults__)


def _cautious_step(scaling: Scaling, x: Any, dims: dict[str, Any], sigma: Any = None) -> float:
    """One over the longest step. `sigma` is given for the step that is taken, and not for its prediction."""
    inverse = scaling.max_step(x, dims, sigma)
    if sigma is None or inverse <= 1:
        return inverse
    return inverse * STOCK_STEP / (LEAST_STEP + (STOCK_STEP - LEAST_STEP) / inverse)


class _Callbacks:
    def __init__(self, cost: Array, scaling: Scaling, watcher: Watcher):
        self.c, self.scaling, self.watcher = cvxopt.matrix(cost), scaling, watcher
        self.seen: dict[str, Array] = {}
        self.tau = 0.0

    def operator(self, name: str, forward: sparse.sparray, backward: sparse.sparray) -> Callable[..., None]:
        def apply(u: Any, v: Any, alpha: float = 1.0, beta: float = 0.0, trans: str = "N") -> None:
            operand, result = view(u), view(v)
            self.seen[name + trans] = operand
            product = (forward if trans == "N" else backward) @ operand
            result[:] = alpha * product + beta * result if beta else alpha * product

        return apply

    def axpy(self, u: Any, v: Any, alpha: float = 1.0) -> None:
        if u is self.c and alpha < 0:
            self.tau = -alpha
        cvxopt.blas.axpy(u, v, alpha)

    def kktsolver(self, w: dict[str, Any]) -> Callable[..., None]:
        self.scaling.follow(w)
        # As a NumPy float, τ overflows to infinity and raises nothing.
        seen, tau = self.seen, np.float64(self.tau)
        solver = self.watcher(self.scaling, Iterate(seen["gN"], seen["aT"], seen["gT"], tau) if tau else None)

        def solve(x: Any, y: Any, z: Any) -> None:
            misc.scale(z, w, trans="T", inverse="I")
            solver(view(x), view(y), view(z))

        return _carried(solve)
