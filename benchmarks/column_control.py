"""An hour of a 20-tray column under level and composition control, with a step in its feed.

Run `python benchmarks/column_control.py [model ...]`. Times are seconds of CPU.
"""

import sys
import time

import numpy as np

from esoflow.eso import Flowsheet
from esoflow.solvers import simulate, solve
from esoflow.thermo import PropertyPackage
from esoflow.units import PID, DynamicColumn, Feed

LEVEL = {"setpoint": 0.5, "gain": 40, "integral_time": 900, "low": 0, "high": 40}
TOP = {"setpoint": 0.98, "gain": 300, "integral_time": 600, "low": 1, "high": 60}
BOTTOM = {"setpoint": 0.02, "gain": 8e6, "integral_time": 600, "low": 1e5, "high": 3e6}
LOOPS = {
    "drum_lc": ("drum_level", "distillate.flow", "direct", LEVEL),
    "sump_lc": ("sump_level", "bottoms.flow", "direct", LEVEL),
    "top_cc": ("distillate.z[benzene]", "reflux", "reverse", TOP),
    "bottom_cc": ("bottoms.z[benzene]", "reboiler_duty", "direct", BOTTOM),
}


def build(package):
    fs = Flowsheet(package)
    fs.add("feed", Feed(flow=20, z=[0.4, 0.6], vapor_fraction=0, P=1.2e5))
    fs.add("column", DynamicColumn(trays=20, feed_tray=10, P=101325, dP=1e4, diameter=1.2))
    fs.connect("feed.outlet", "column.feed")
    for name, (measured, moved, action, tuning) in LOOPS.items():
        fs.add(name, PID(action=action, **tuning))
        fs.connect(f"column.{measured}", f"{name}.measurement")
        fs.connect(f"{name}.output", f"column.{moved}")
    return fs


def timed(function, *arguments):
    start = time.process_time()
    return function(*arguments), time.process_time() - start


def main(models):
    print(f"{'model':8}{'cold solve':>12}{'first hour':>12}{'again':>8}{'worst impurity':>16}")
    for model in models:
        options = {"kij": 0} if model in ("PR", "SRK") else {}
        fs = build(PropertyPackage(["benzene", "toluene"], model=model, **options))
        _, solving = timed(solve, fs)
        hour = fs, np.linspace(0, 3600, 61), "steady", {"feed.flow": [(60, 22)]}
        _, first = timed(simulate, *hour)
        run, again = timed(simulate, *hour)
        worst = max(
            run["column.distillate.z[toluene]"].max(), run["column.bottoms.z[benzene]"].max()
        )
        print(f"{model:8}{solving:12.2f}{first:12.2f}{again:8.2f}{worst:16.4f}")


if __name__ == "__main__":
    main(sys.argv[1:] or ["ideal", "NRTL", "PR"])
