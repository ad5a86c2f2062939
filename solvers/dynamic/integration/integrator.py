"""IDAS over one window of time, with no event inside.

Start, length, tolerances, modes and the limits on guards are parameters, so that nothing is
derived again for a new window.
"""

from __future__ import annotations

import re
from functools import cached_property
from typing import Any

import casadi
import numpy as np

from ....eso.expressions.evaluation import Evaluator, forward_jacobian, stack, take, triplets
from ....eso.expressions.vectorised import WORTH_VECTORISING, vectorised
from ...common.limits import budget, was_interrupted
from ..system.formulation import Formulation
from ..system.masks import all_of
from .folds import Fold, unfolded

_REMEMBERED = 24
_OFTEN = 200
_MANY_STATES = 200
_WORTH_COUNTING, _REJECTIONS = 12, 25
_MOST_PIVOTED = 1000
_COUNTERS = {"daeF": "nfevals", "jacF": "nlinsetups"}
_UNCONTROLLED = 1e30  # a factor that keeps a quantity out of the error test


class StepFailed(Exception):
    """IDAS did not reach the end of the window. `reached` is the part that it did, or 0."""

    def __init__(self, detail: str) -> None:
        super().__init__(detail)
        self.out_of_steps = "TOO_MUCH_WORK" in detail
        times = re.findall(r"At t = (\d[\d.e+-]*\d)", budget().remarks)
        self.reached, budget().remarks = float(times[-1]) if times else 0.0, ""


class _Solver(Evaluator):
    """`x` and `z` have a row for the start, which is read, and one for each point of the grid."""

    def __init__(self, function: Any, parameters: np.ndarray, n_states: int, points: int) -> None:
        super().__init__(function)
        x, self.z = (np.zeros((points + 1, start.size)) for start in self.inputs[:2])
        for number, rows in enumerate((x, self.z)):
            self.inputs[number], self.outputs[number] = rows[0], rows[1:].ravel()
            self.buffer.set_arg(number, self.inputs[number].data)
            self.buffer.set_res(number, self.outputs[number].data)
        self.buffer.set_arg(2, parameters.data)
        self.x, self.quadratures = x[:, :n_states], self.outputs[2].reshape(points, -1)


class Integrator:
    """With `careful`, the equations never see a state beyond its bounds, and the core is
    left out of the error test. Both help where the plain form fails."""

    def __init__(self, form: Formulation, careful: bool, folds: tuple[Fold, ...]) -> None:
        self.form, self.careful, self.folds = form, careful, folds
        dae, symbol = form.dae, casadi.SX.sym
        self.n_states, size, guards = form.states.size, form.y.size, form.margins.numel()
        sizes = {"p": dae.p.numel(), "start": 1, "length": 1, "last": 1, "scale": size}
        sizes |= {"row_scale": form.core.size, "limit": 2 * guards, "origin": guards}
        sizes |= {"lower": size * careful, "upper": size * careful}
        symbols = {name: symbol(name, count) for name, count in sizes.items()}
        self._parameters = np.zeros(sum(sizes.values()))
        views = np.split(self._parameters, np.cumsum(list(sizes.values()))[:-1])
        self.data = dict(zip(sizes, views, strict=True))
        # Scaled by their tolerances, the variables give good pivots, and new tolerances need no
        # new solver. A large system with no core gains more from not scaling at every step.
        self._scaled = careful or form.core.size > 0 or self.n_states < _MANY_STATES
        is_loose = careful | (dae.order[form.core] > 0)
        self.uncontrolled = self.n_states + np.flatnonzero(is_loose)  # left out of the error test
        self._build(symbols)
        self._solvers: dict[Any, dict[float, _Solver | None]] = {}
        self._runs = 0
        self._evaluations = dict.fromkeys(_COUNTERS if size >= _MANY_STATES else (), 0)
        # The QR reorders by itself, but is too inexact for traces or for a shut line.
        self._pivots = form.suits_lu or (careful and form.core.size <= _MOST_PIVOTED)

    def take_up_pivoting(self) -> bool:
        """Change to the exact linear solver. False if it is in use, or would be too slow."""
        if self._pivots or self.form.core.size > _MOST_PIVOTED:
            return False
        self._pivots, self._solvers = True, {}
        return True

    @staticmethod
    def of(form: Formulation, careful: bool, folds: tuple[Fold, ...] = ()) -> Integrator:
        key = "integrator", careful, folds
        if key not in form.cache:
            form.cache[key] = Integrator(form, careful, folds)
        return form.cache[key]

    def _build(self, s: dict[str, Any]) -> None:
        form, n = self.form, self.n_states
        # IDAS needs a state, so a model with none gets an idle one.
        x, z = casadi.SX.sym("x", max(n, 1)), casadi.SX.sym("z", form.core.size)
        tau, u = casadi.SX.sym("tau"), casadi.SX.sym("u", 0)
        scale = s["scale"] if self._scaled else casadi.SX.ones(n)
        y = stack([take(x, range(n)), z]) * scale
        if self.careful:
            y = casadi.if_else(
                y < s["lower"], s["lower"], casadi.if_else(y > s["upper"], s["upper"], y)
            )
        # An input that jumps at the window's end still has its old value there.
        time = casadi.fmin(s["start"] + tau * s["length"], s["last"])
        residuals = unfolded(form.residuals, form.arguments[0], self.folds)
        # CasADi cancels a capacity against the rate's divisor, so equal ones share a division.
        capacities, which = np.unique(form.capacities, return_inverse=True)
        flows, residuals = casadi.substitute(
            [form.rates * form.capacities, residuals], form.arguments, [y, time, s["p"]]
        )
        factors = take(s["length"] / capacities, which)
        ode = flows * factors / take(scale, range(n)) if n else casadi.SX.zeros(1)
        alg = residuals * s["row_scale"]
        quad = casadi.SX(0, 1)
        if form.margins.numel():
            seen = casadi.substitute([form.margins], form.arguments, [y, time, s["p"]])[0]
            above, below = casadi.vertsplit(stack([seen, -seen]) - s["limit"], seen.numel())
            beyond = casadi.sum1(casadi.fmax(0, casadi.fmax(above, below)))
            # Not in the error test: beside states that rest, IDAS would keep to first order.
            quad = stack([seen - s["origin"], beyond, tau * beyond])
        ode, alg, quad = (casadi.densify(e) for e in (ode, alg, quad))
        p = stack(list(s.values()))
        inputs, names = [tau, x, z, p, u], ["t", "x", "z", "p", "u"]
        jacobian = forward_jacobian(stack([ode, alg]), stack([x, z]))
        if self.careful:  # an infinite slope, as of a square root at 0, is no reason to stop
            slopes = jacobian.nz[:]
            jacobian = casadi.SX(
                jacobian.sparsity(), casadi.if_else(casadi.fabs(slopes) < 1e300, slopes, 0)
            )
            # Nor is the lack of one, as of a square at 0: it is taken from close by.
            jacobian = casadi.substitute(jacobian, z, z + 1e-3 * (casadi.fabs(z) < 1e-20))
        cuts = [0, x.numel(), x.numel() + z.numel()]
        blocks = [
            b for side in casadi.horzsplit(jacobian, cuts) for b in casadi.vertsplit(side, cuts)
        ]
        blocks_names = ["jac_ode_x", "jac_alg_x", "jac_ode_z", "jac_alg_z"]
        self._functions = {
            "daeF": casadi.Function("daeF", inputs, [ode, alg], names, ["ode", "alg"]),
            "quadF": casadi.Function("quadF", inputs, [quad], names, ["quad"]),
            "jacF": casadi.Function("jacF", inputs, blocks, names, blocks_names),
        }
        self._dae = casadi.Function(
            "dae", inputs, [ode, alg, quad, casadi.SX(0, 1)], names, ["ode", "alg", "quad", "zero"]
        )
        self.work = self._functions["daeF"].n_instructions()

    def _solver(
        self, grid: np.ndarray, rtol: float, steps: tuple[float, float], max_steps: int
    ) -> _Solver:
        first_step, longest = min(steps[0], 1e-4 * grid[0]), steps[1]
        tolerances = self._scaled or self.data["scale"].tobytes()
        key = grid.tobytes(), rtol, longest, max_steps, tolerances
        if key not in self._solvers and len(self._solvers) >= _REMEMBERED:
            del self._solvers[next(iter(self._solvers))]
        solvers = self._solvers[key] = self._solvers.pop(key, {})
        # A first step of the wrong length costs a few more; a new solver pays only if used often.
        self._runs += 1
        slack = 300 if self._runs < _OFTEN else 3
        for step, solver in solvers.items():
            if first_step / slack <= step <= first_step * slack:
                if solver is not None:
                    return solver
                first_step = step
                break
        form = self.form
        # A derivative in the core is controlled through its state.
        controlled = np.r_[np.ones(max(self.n_states, 1)), form.dae.order[form.core] == 0]
        tolerances = np.where(
            controlled, 1.0 if self._scaled else self.data["scale"], _UNCONTROLLED
        )
        options = {
            "cache": self._functions,
            "reltol": rtol,
            "abstol": 1.0,
            "abstolv": tolerances.tolist(),
            "calc_ic": False,  # the start is consistent already, and IDAS's own method can fail
            "step0": first_step,  # IDAS starts from x' = 0, so its own choice is far too long
            "max_step_size": longest,
            "suppress_algebraic": self.careful,
            "max_num_steps": max_steps,
            "linear_solver": "csparse" if self._pivots else "qr",
            "disable_internal_warnings": True,
            "show_eval_warnings": False,
        }
        function = casadi.integrator("idas", "idas", self._dae, 0.0, grid.tolist(), options)
        solver = solvers[first_step] = _Solver(function, self._parameters, self.n_states, grid.size)
        return solver

    def _count_evaluations(self) -> None:
        """Vectorise a function once the interpreter has spent as long on it as that takes."""
        counts = self._last.buffer.stats()
        for name in list(self._evaluations):
            self._evaluations[name] += counts[_COUNTERS[name]]
            if self._evaluations[name] < WORTH_VECTORISING:
                continue
            del self._evaluations[name]
            if (quicker := vectorised(self._functions[name])) is self._functions[name]:
                return self._evaluations.clear()  # the other is no more regular
            self._functions[name] = quicker
            # The solvers are made anew with their old first steps, so a run repeats exactly.
            self._solvers = {key: dict.fromkeys(each) for key, each in self._solvers.items()}

    def run(
        self, y: np.ndarray, grid: np.ndarray, rtol: float, steps: tuple[float, float], most: int
    ) -> Any:
        """y at the start and at each point of `grid`, and the quadratures at those points.

        `steps` are the first and the longest, and `most` may be taken between two points.
        """
        solver = self._last = self._solver(grid, rtol, steps, most)
        n, scale = self.n_states, self.data["scale"]
        start = y / scale if self._scaled else y
        solver.x[0], solver.z[0] = start[:n], start[n:]
        try:
            solver.run()
        except RuntimeError as error:
            if was_interrupted(error):
                raise KeyboardInterrupt from None
            raise StepFailed(str(error)) from None
        samples = np.empty((grid.size + 1, y.size))
        samples[:, :n], samples[:, n:] = solver.x, solver.z
        if self._scaled:
            samples *= scale
        if solver.buffer.ret() or not all_of(np.isfinite(samples)):
            raise StepFailed("the solution is not finite")
        if self._evaluations:
            self._count_evaluations()
        return samples, solver.quadratures

    @property
    def steps(self) -> int:
        """How many steps the last run took."""
        return self._last.buffer.stats()["nsteps"]

    @property
    def thrashes(self) -> bool:
        """Whether the error test has rejected a large part of the last run's steps.

        It does where the core follows a state's rate, as the vapour from a boiling liquid does.
        """
        if self.careful or self.form.core.size < _WORTH_COUNTING:
            return False
        counts = self._last.buffer.stats()
        return counts["netfails"] > _REJECTIONS + counts["nsteps"] / 8

    @cached_property
    def _jacobian(self) -> tuple[Evaluator, np.ndarray, np.ndarray, np.ndarray]:
        """Its function, the array that it fills, and the place in y of each row and column."""
        function, n = self._functions["jacF"], self.n_states
        evaluate, places = Evaluator(function), []
        for block, (down, across) in enumerate([(0, 0), (n, 0), (0, n), (n, n)]):
            rows, columns = triplets(function.sparsity_out(block))
            places.append((rows + down, columns + across))
        rows, columns = map(np.concatenate, zip(*places, strict=True))
        entries = np.zeros(rows.size)
        for block, part in enumerate(
            np.split(entries, np.cumsum([r.size for r, _ in places])[:-1])
        ):
            evaluate.buffer.set_res(block, part.data)
        evaluate.buffer.set_arg(3, self._parameters.data)
        return evaluate, entries, rows, columns

    def spread(self, y: np.ndarray, time: float, changes: np.ndarray) -> np.ndarray:
        """The most that these changes in y do to each rate, and then to each residual."""
        (evaluate, entries, rows, columns), data, n = self._jacobian, self.data, self.n_states
        scale, length = data["scale"] if self._scaled else np.ones(y.size), data["length"][0]
        scaled = y / scale
        evaluate.inputs[0][0] = (time - data["start"][0]) / length
        evaluate.inputs[1][:n], evaluate.inputs[2][:] = scaled[:n], scaled[n:]
        evaluate.run()
        found = np.bincount(rows, np.abs(entries) * (changes / scale)[columns], y.size)
        return found * np.concatenate((scale[:n] / length, 1 / data["row_scale"]))

    def jacobian(self, y: np.ndarray, time: float) -> np.ndarray:
        """As IDAS has it: of scaled variables, with the window's length as the unit of time."""
        self.spread(y, time, y)
        _, entries, rows, columns = self._jacobian
        matrix = np.zeros((y.size, y.size))
        matrix[rows, columns] = entries
        return matrix

    def least_changes(self, effects: np.ndarray) -> np.ndarray:
        """The change in each variable that has one of these effects, at the point of the last
        `spread`: for a state, on its rate before it is forgotten; for the core, on a residual."""
        (_, entries, rows, columns), data, n = self._jacobian, self.data, self.n_states
        own = np.bincount(rows, np.abs(entries) * (rows == columns), effects.size)[:n]
        found = np.r_[
            effects[:n] * data["length"][0] / (1 + own), np.full(effects.size - n, np.inf)
        ]
        core = (rows >= n) & (columns >= n) & (entries != 0)
        rows, columns = rows[core], columns[core]
        slopes = np.abs(entries[core]) / data["row_scale"][rows - n] / data["scale"][columns]
        np.minimum.at(found, columns, effects[rows] / slopes)
        return found
