"""How often a flowsheet is solved from its feeds and specifications alone.

    python benchmarks/convergence.py [--cases 525] [--first 0] [--family NAME] [--workers 1]

Case number n is drawn with the seed n from the families in rotation. A rating case fixes each
unit's settings. A design case takes some results of a rating case as its specifications, in a
new flowsheet where the settings are free, so it is known to be feasible. Every answer is checked
by balances and by flashes made afresh.
"""

from __future__ import annotations

import argparse
import sys
import time
import warnings
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np

from esoflow.eso import EsoError, Flowsheet
from esoflow.solvers import solve

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))
from survey_cases import FAMILIES, ROTA
from verification import faults


def attempt(fs: Flowsheet, verbose: bool) -> tuple[str, str, float, Any]:
    """The verdict, a remark, the CPU time and the result of one cold solve."""
    started = time.process_time()
    try:
        result = solve(fs, verbose=verbose)
    except EsoError as error:
        return "failed", str(error), time.process_time() - started, None
    seconds, found = time.process_time() - started, faults(fs, result)
    return "wrong" if found else "solved", "; ".join(found), seconds, result


def run(number: int, verbose: bool) -> tuple[str, str, str, float]:
    """The kind of a case, its verdict, a remark and the CPU time."""
    warnings.simplefilter("ignore")
    random = np.random.default_rng(number)
    is_design = random.random() < 0.5
    build, trades = FAMILIES[ROTA[number % len(ROTA)]](random)
    verdict, remark, seconds, rating = attempt(build(), verbose and not is_design)
    if verdict != "solved" or not is_design:
        return "rating", verdict, remark, seconds
    usable = [trade for trade in trades if all(_tells(rating, path) for path in trade.values())]
    if not usable:
        return "rating", verdict, remark, seconds
    trade = usable[random.integers(len(usable))]
    fs = build(free=tuple(trade))
    for path in trade.values():
        fs.fix(path, rating[path])
    verdict, remark, seconds, _ = attempt(fs, verbose)
    return "design", verdict, f"{remark} {trade}", seconds


def _tells(rating: Any, path: str) -> bool:
    """An absent phase, or a purity beyond any analysis, does not determine a setting."""
    value, stream = rating[path], path.rpartition(".z[")[0]
    if stream:
        return 1e-6 < value < 1 - 1e-6 and rating[f"{stream}.flow"] > 1e-9
    return 1e-9 < value < 1 - 1e-9 if path.endswith("fraction") else abs(value) > 1e-9


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cases", type=int, default=525)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--family", choices=list(FAMILIES))
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--list", action="store_true", help="a line for every case")
    parser.add_argument("--verbose", action="store_true")
    options = parser.parse_args()
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    times: dict[str, list[float]] = defaultdict(list)
    numbers = range(options.first, options.first + options.cases)
    numbers = [n for n in numbers if options.family in (None, ROTA[n % len(ROTA)])]
    with ProcessPoolExecutor(options.workers) as pool:
        outcomes = pool.map(partial(run, verbose=options.verbose), numbers)
        for number, (kind, verdict, remark, seconds) in zip(numbers, outcomes, strict=True):
            name = ROTA[number % len(ROTA)]
            for key in (name, "all"):
                counts[key].update([kind, verdict])
                times[key].append(seconds)
            if verdict != "solved" or seconds > 5 or options.list:
                print(
                    f"{number} {name}, {kind}: {verdict} in {seconds:.1f} s. {remark}", flush=True
                )
    print("| family | rating | design | solved | failed | wrong | median s | longest s |")
    print("|---" * 8 + "|")
    for name in sorted(counts, key=[*FAMILIES, "all"].index):
        cells = [counts[name][key] for key in ("rating", "design", "solved", "failed", "wrong")]
        cells += [f"{summary(times[name]):.2f}" for summary in (median, max)]
        print(f"| {name} | {' | '.join(map(str, cells))} |")
    return int(counts["all"]["wrong"] > 0 or counts["all"]["solved"] < 0.99 * len(times["all"]))


if __name__ == "__main__":
    sys.exit(main())
