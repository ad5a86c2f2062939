"""Why an integration could not go on, in the model's names."""

from __future__ import annotations

import re

import numpy as np

from ...eso.errors import listing
from ..algebraic.diagnosis import dependence, undefined
from ..algebraic.newton import finite_jacobian
from .instant import Instant

_CAUSES = {
    "IDA_TOO_MUCH_WORK": "the steps became too many",
    "IDA_TOO_MUCH_ACC": "the tolerance is finer than rounding allows",
    "IDA_ERR_FAIL": "no step is short enough to meet the tolerance",
    "IDA_CONV_FAIL": "the equations have no solution a step ahead",
    "IDA_LSETUP_FAIL": "the Jacobian is singular or undefined",
}


def explain_failure(now: Instant, detail: str) -> str:
    """The time, the cause, and the variables and equations to blame."""
    code = re.search(r"IDA_\w+", detail)
    cause = _CAUSES.get(code[0] if code else "", "the equations cannot be evaluated a step ahead")
    lines = [
        f"The integration stopped at t = {now.t:.9g}: {detail if len(detail) < 60 else cause}."
    ]
    dae, states, here = now.dae, now.form.states, now.v.copy()
    rates = np.nan_to_num(here[dae.rate_of[states]])
    speeds = np.abs(rates) / now.tolerance[states]
    fastest = [i for i in np.argsort(-speeds)[:3].tolist() if speeds[i] > 1e-2 * speeds.max()]
    if fastest:
        shown = [
            f"{dae.variable_name(states[i])} = {here[states[i]]:.6g} (at {rates[i]:.3g}/s)"
            for i in fastest
        ]
        lines.append(f"Changing fastest: {listing(shown)}.")
    now.v = np.nan_to_num(here)
    problem, _ = now.whole_problem(states)
    if found := dependence(problem, problem.start):
        lines.append(found.describe(problem))
    elif now.form.core.size:
        lines += _most_sensitive(now)
    time = now.t
    for ahead in (1e-11, 1e-8, 1e-5):
        step = ahead * max(abs(time), 1e-3)
        now.t, now.v[states] = (
            time + step,
            here[states]
            + np.sign(rates) * np.maximum(step * np.abs(rates), now.atol[dae.base[states]]),
        )
        problem, _ = now.whole_problem(states)
        if rows := np.flatnonzero(~np.isfinite(problem.residuals(problem.start)))[:3].tolist():
            for row in rows:
                read = [
                    f"{dae.variable_name(j)} = {now.v[j]:.6g}"
                    for j in dae.incidence[[row]].indices
                    if not dae.order[j]
                ]
                lines.append(
                    f"Just beyond, {dae.equation_name(row)} gives NaN or infinity, at {listing(read)}."
                )
            lines.append(
                "If a variable is meant to rest at a limit, declare that as its bound, or add a mode."
            )
            break
    now.t, now.v = time, here
    return "\n".join(lines)


def _most_sensitive(now: Instant) -> list[str]:
    """Near a fold, some algebraic variables respond hugely to a small change in the equations."""
    problem = now.core_problem()
    if broken := undefined(problem, problem.start):
        return [broken]
    weights = np.maximum(np.abs(problem.start), problem.nominal)
    solve = problem.pattern.factorise(finite_jacobian(problem, problem.start)[0], weights)
    if solve is None:
        return []
    response = np.abs(solve(np.ones(weights.size)) / weights)
    names = [problem.variable_name(j) for j in np.argsort(-response)[:3].tolist()]
    return [f"The most sensitive of the implicit variables: {listing(names)}."]
