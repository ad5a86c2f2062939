"""Time esoflow beside its peers and beside hand-written code, and check the answers agree.

The two sides run in turn, as fresh processes on one thread. A ratio is the median over those
pairs, so a slow spell of the machine hits both. Slow cases get fewer pairs. Imports count only in
the start-up case. A script named `release/...` runs on the first release, installed apart.
"""

import argparse
import json
import math
import os
import platform
import statistics
import subprocess
import sys
import tempfile
import time
from functools import cache
from pathlib import Path

import numpy as np

HERE = Path(__file__).parent
PEERS = {
    "peer_biosteam": ["biosteam"],
    "peer_do_mpc": ["do-mpc"],
    "peer_gekko": ["gekko"],
    "peer_idaes": ["idaes-pse", "--no-deps idaes-examples"],
    "peer_thermopack": ["thermopack"],
    "peer_vle": ["vle-thermo"],
    "peer_neqsim": ["neqsim"],
    "peer_stages": ["stages-thermo"],
}
RELEASE = "56a1fa8"
# How closely each agrees with the release, which had other heat capacities, most so for heavy cuts.
PLANTS = {
    "extractive": 2e-2,
    "turbo_expander": 1e-4,
    "petlyuk": 1e-3,
    "methanol": 2e-3,
    "crude": 1e-2,
}
THREADS = "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "NUMBA_NUM_THREADS", "RAYON_NUM_THREADS"
# One thread; and compiled modules, as in any ordinary installation.
ENVIRONMENT = os.environ | dict.fromkeys(THREADS, "1") | {"PYTHONDONTWRITEBYTECODE": ""}

# What is compared: (script, case, quantity) of ours and of the other, the most that the ratio
# may be, and how closely the answers must agree. BioSTEAM has other vapour pressures than ours,
# GEKKO takes fixed steps, do-mpc sums its cost where we integrate it, and NeqSim has other
# constants and binary parameters.
COMPARISONS = [
    *(
        (
            f"debutaniser, {key}",
            f"many_compounds:debutaniser:{key}",
            f"peer_stages:debutaniser:{theirs}",
            most,
            2e-5,
        )
        for key, theirs, most in (
            ("cold", "cold", 1.5),
            ("new package", "cold", 5),
            ("first", "cold", None),
            ("again", "again", 0.5),
        )
    ),
    (
        "debutaniser, sweep of 64",
        "many_compounds:reflux_sweep:cold",
        "peer_stages:reflux_sweep:cold",
        0.5,
        2e-5,
    ),
    *(
        (
            f"oil and gas, {key}",
            f"many_compounds:oil_and_gas:{key}",
            f"peer_neqsim:oil_and_gas:{theirs}",
            most,
            5e-3,
        )
        for key, theirs, most in (
            ("cold", "cold", 0.2),
            ("new package", "cold", None),
            ("again", "again", None),
        )
    ),
    *(
        (
            f"plant, {name.replace('_', '-')}",
            f"whole_plants:{name}:cold",
            f"release/whole_plants:{name}:cold",
            0.4,
            tolerance,
        )
        for name, tolerance in PLANTS.items()
    ),
    *(
        (
            f"80 compounds, {name}",
            f"many_compounds:cuts 80:{key}",
            f"release/many_compounds:cuts 80:{key}",
            most,
            1e-5,
        )
        for name, key, most in (("cold", "cold", 0.2), ("peak MB", "peak", 1))
    ),
    ("chain 50, cold", "ours:chain 50:cold", "peer_biosteam:chain 50:cold", 1, 2e-2),
    ("chain 50, cold", "ours:chain 50:cold", "peer_idaes:chain 50:build", 0.1, None),
    ("chain 50, again", "ours:chain 50:again", "peer_biosteam:chain 50:again", 0.1, 2e-2),
    ("column, cold", "ours:column:cold", "peer_idaes:column:build", 1 / 3, None),
    ("HDA, cold", "ours:hda:cold", "peer_idaes:hda:build", 1, None),
    (
        "Newton iteration",
        "ours:newton_iteration 10000:again",
        "by_hand:newton_iteration 10000:again",
        1.1,
        1e-9,
    ),
    *(
        (
            f"cascade {n:,}, {key}",
            f"ours:cascade {n}:{key}",
            f"by_hand:cascade {n}:{key}",
            most,
            1e-4,
        )
        for n in (1000, 10000)
        for key, most in (("integration", 1.5), ("again", None), ("cold", None))
    ),
    ("cascade 100, cold", "ours:cascade 100:cold", "peer_gekko:cascade 100:cold", 0.1, 1e-2),
    ("cascade 100, cold", "ours:cascade 100:cold", "by_hand:cascade 100:cold", None, 1e-4),
    ("inertia tank", "ours:inertia_tank:cold", "by_hand:inertia_tank:cold", 1, 1e-6),
    ("chain 1,000, cold", "ours:chain 1000:cold", "ours:chain 100:cold", 13, 1e-9),
    ("chain 10,000, cold", "ours:chain 10000:cold", "ours:chain 1000:cold", 13, 1e-9),
    ("chain 1,000, MB", "ours:chain 1000:memory", "ours:chain 100:memory", 13, 1e-9),
    ("chain 10,000, MB", "ours:chain 10000:memory", "ours:chain 1000:memory", 13, 1e-9),
    *(
        (
            f"control {n}, {key}",
            f"ours:optimal_inputs {n}:{key}",
            f"by_hand:optimal_inputs {n}:{key}",
            3,
            1e-5,
        )
        for n in (20, 50, 100)
        for key in ("cold", "again")
    ),
    (
        "control 1,000, again",
        "ours:optimal_inputs 1000:again",
        "ours:optimal_inputs 100:again",
        13,
        1e-4,
    ),
    ("control, MPC step", "ours:mpc:step", "peer_do_mpc:mpc:step", 1, 1e-3),
    *(
        (f"{name}, {key}", f"flashes:{case}:{key}", f"peer_{peer}:{case}:{key}", target, tolerance)
        for name, case, peer, most, tolerance in (
            ("TP flash", "tp", "thermopack", 1, 1e-3),
            ("PH flash", "ph", "thermopack", 1, 2e-4),
            ("1,000 TP flashes", "batch", "vle", 1.5, 1e-9),
        )
        for key, target in (("again", most), ("cold", None), ("all", None))
    ),
    ("start-up", "start_up:solve:process", "start_up:imports:process", 1.5, None),
]
ALONE = {
    "200 compounds": ("many_compounds", "cuts 200"),
    "a million variables (target 4,096 MB)": ("ours", "chain 12500"),
}


class Unavailable(Exception):
    """A case could not be installed or run. It is shown as such, never filled in."""


def call(command, **variables):
    done = subprocess.run(command, capture_output=True, text=True, env=ENVIRONMENT | variables)
    if done.returncode:
        raise Unavailable((done.stderr.strip().splitlines() or ["no message"])[-1][:100])
    return done.stdout


@cache
def peer_python(script):
    """The peers live in an environment of their own, which is made on first use."""
    folder = options.peers
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    if not python.exists():
        call([options.peer_python, "-m", "venv", folder])
    for requirement in PEERS[script]:
        call([python, "-m", "pip", "install", "-q", *requirement.split()])
    return python


@cache
def release_variables():
    """The release runs on our Python and libraries, with its own modules and its own cache."""
    folder = options.peers.resolve() / f"esoflow-{RELEASE}"
    if not (folder / "esoflow").exists():
        with tempfile.TemporaryDirectory() as scratch:
            source = Path(scratch) / "release.tar.gz"
            call(["git", "-C", HERE.parent, "archive", "--prefix=esoflow/", "-o", source, RELEASE])
            call([sys.executable, "-m", "pip", "install", "--no-deps", "--target", folder, source])
    variables = {"PYTHONPATH": str(folder), "ESOFLOW_CACHE_DIR": str(folder / "cache")}
    probe = "import esoflow.eso; print(esoflow.eso.__file__)"
    if str(folder) not in call([sys.executable, "-c", probe], **variables):
        raise Unavailable("the installed esoflow hides the release")
    return variables


def run_once(script, case):
    released, _, script = script.rpartition("/")
    variables = release_variables() if released else {}
    python = peer_python(script) if script in PEERS else sys.executable
    start = time.perf_counter()
    printed = call([python, HERE / "cases" / f"{script}.py", *case.split()], **variables)
    return json.loads(printed.splitlines()[-1]) | {"process": time.perf_counter() - start}


def median(runs, key):
    return statistics.median(run[key] for run in runs)


@cache
def in_turn(*cases):
    """Runs of each case, taken in turn until there are enough or the time for them is up."""
    rounds, spent, fewest = [], 0.0, 1
    while len(rounds) < options.repeats and (len(rounds) < fewest or spent < options.seconds):
        rounds.append([run_once(*case) for case in cases])
        spent += sum(run["process"] for run in rounds[-1])
        if rounds[0][0].get("cold", 1) < 1:  # one slow moment of the machine would decide
            fewest = 3
    return list(zip(*rounds, strict=True))


def verdict(ratio, most):
    return "" if most is None else f"{most:.3g}: {'met' if ratio <= most else 'MISSED'}"


def compare(ours, theirs, most, tolerance):
    """The cells of one row, its ratio, and whether the answers disagree."""
    (*our_case, our_key), (*their_case, their_key) = ours.split(":"), theirs.split(":")
    peer = their_case[0].partition("/")[0].removeprefix("peer_")
    against = f"{peer.replace('_', ' ')}, {their_case[1]}, {their_key}"
    try:
        mine, other = in_turn(tuple(our_case), tuple(their_case))
    except Unavailable as error:
        alone = median(in_turn(tuple(our_case))[0], our_key)
        return [f"{alone:.3g}", against, f"unavailable: {error}", *[""] * 5], math.nan, False
    ratio = statistics.median(a[our_key] / b[their_key] for a, b in zip(mine, other, strict=True))
    agreement, differ = "peer cannot solve" if their_key == "build" else "", False
    if tolerance:
        answers = [np.array([run["answer"] for run in side], float) for side in (mine, other)]
        difference = np.max(np.abs(answers[0] / answers[1] - 1))
        differ = not difference <= tolerance
        agreement = f"{'DIFFER by ' * differ}{difference:.0e}"
    peaks = " / ".join(f"{median(side, 'peak'):.0f}" for side in (mine, other) if "peak" in side[0])
    figures = f"{median(mine, our_key):.3g}", against, f"{median(other, their_key):.3g}"
    cells = [*figures, f"{ratio:.3g}", verdict(ratio, most), agreement, peaks, str(len(mine))]
    return cells, ratio, differ


def chosen(name):
    return any(text in name for text in options.only)


def main():
    machine = f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}"
    print(f"{machine}; seconds unless named\n")
    headings = "case, esoflow, against, theirs, ratio, target, answers differ by, peak MB, pairs"
    print(f"| {headings.replace(',', ' |')} |\n" + "|---" * 9 + "|")
    run_once("start_up", "solve")  # fills the cache of compound data
    wrong, plants = False, []
    for name, *comparison in COMPARISONS:
        if chosen(name):
            cells, ratio, differ = compare(*comparison)
            wrong |= differ
            plants += [ratio] * name.startswith("plant,")
            print("| " + " | ".join([name, *cells]) + " |", flush=True)
    if len(plants) == len(PLANTS):
        mean = math.prod(plants) ** (1 / len(plants))
        print(f"| plants, geometric mean | | release | | {mean:.3g} | {verdict(mean, 0.2)} | | | |")
    for name, case in ALONE.items():
        if chosen(name):
            run = run_once(*case)
            print(f"\n{name}: {run['variables']:,} variables, {run['cold']:.3g} s cold,", end=" ")
            print(f"peak {run['peak']:.0f} MB.", flush=True)
    return wrong


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", default=[""], help="parts of the cases' names")
    parser.add_argument("--repeats", type=int, default=7, help="pairs of runs, at most")
    parser.add_argument("--seconds", type=float, default=30, help="after which a case gets no more")
    parser.add_argument("--peers", type=Path, default=HERE / ".peers", help="their environment")
    parser.add_argument("--peer-python", default=sys.executable, help="BioSTEAM needs 3.12")
    options = parser.parse_args()
    sys.exit(main())
