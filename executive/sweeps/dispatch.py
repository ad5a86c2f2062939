"""Handing the cases of a sweep to an executor or a Dask client."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from concurrent import futures
from functools import partial
from itertools import chain
from typing import Any

from ...eso import InvalidInputError
from ...eso.support.lock import locked
from ...solvers.common.parcels import Parcel
from .builds import Jobs
from .runner import Case, Outcome, Runner, failure

_LARGEST_TASK = 25  # cases
_FEWEST_TASKS = 64  # if there are as many cases, so that the workers stay evenly loaded

Lines = list[list[int]]  # the numbers of cases, of which those in one line start from one another


def check_executor(executor: Any) -> None:
    """Refuse what cannot take tasks."""
    if executor is not None and (isinstance(executor, type) or not hasattr(executor, "submit")):
        raise InvalidInputError(
            f"executor = {executor!r:.60} cannot be used. Give a Dask client, or an executor "
            "such as concurrent.futures.ProcessPoolExecutor(4)."
        )


def outcomes(
    runner: Runner | Jobs, cases: dict[int, Case], executor: Any
) -> Iterator[tuple[int, Outcome]]:
    """The number and the outcome of each case, as it is finished."""
    lines = runner.in_lines(cases)
    if executor is None:
        yield from zip(chain(*lines), runner.run(_cases_of(lines, cases)), strict=True)
        return
    if isinstance(executor, futures.ThreadPoolExecutor):
        task = partial(_run, runner)
    else:
        task = partial(_run_in_worker, locked(Parcel.of)(runner))
        if hasattr(executor, "get_executor"):  # Dask
            executor = executor.get_executor(pure=False)
    yield from _gather(executor, task, cases, _tasks(lines, len(cases)))


def _cases_of(lines: Lines, cases: dict[int, Case]) -> list[list[Case]]:
    return [[cases[number] for number in line] for line in lines]


@locked
def _run(runner: Runner | Jobs, lines: list[list[Case]]) -> list[Outcome]:
    return [*runner.run(lines)]


@locked
def _run_in_worker(parcel: Parcel, lines: list[list[Case]]) -> list[Outcome]:
    """Every task carries the model, so a new worker can step in, but each builds it only once."""
    return _run(parcel.opened(), lines)


def _tasks(lines: Lines, count: int) -> list[Lines]:
    tasks: list[Lines] = [[]]
    for line in lines:
        if sum(map(len, tasks[-1])) >= min(max(count // _FEWEST_TASKS, 1), _LARGEST_TASK):
            tasks.append([])
        tasks[-1].append(line)
    return tasks if lines else []


def _gather(
    executor: Any, task: Callable[..., list[Outcome]], cases: dict[int, Case], waiting: list[Lines]
) -> Iterator[tuple[int, Outcome]]:
    running: dict[Any, list[int]] = {}
    try:
        while waiting:
            for lines in waiting:
                running[_submit(executor, task, _cases_of(lines, cases))] = [*chain(*lines)]
            waiting = []
            for future in futures.as_completed(list(running)):
                group = running.pop(future)
                try:
                    finished = future.result()
                except Exception as error:
                    if len(group) > 1:  # one case may have killed the worker: try each alone
                        waiting += [[[number]] for number in group]
                        continue
                    finished = [failure(error)]
                yield from zip(group, finished, strict=True)
    finally:
        for future in running:
            future.cancel()


def _submit(executor: Any, task: Callable[..., Any], cases: Any) -> futures.Future:
    try:
        return executor.submit(task, cases)
    except futures.BrokenExecutor as error:  # the rows that are finished are still worth having
        refused: futures.Future = futures.Future()
        refused.set_exception(error)
        return refused
    except RuntimeError as error:
        raise InvalidInputError(f"The executor takes no tasks: {error}. Make a new one.") from None
