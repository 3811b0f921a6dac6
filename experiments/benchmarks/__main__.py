"""Run each row in a process of its own, so that first calls and peak memory are honest."""

import os
import platform
import subprocess
import sys

import jax

from experiments.benchmarks import (
    cone,
    curves,
    groupings,
    measure,
    patterns,
    searches,
    shaping,
    whole,
    wirings,
)

MODULES = (patterns, groupings, searches, shaping, cone, wirings, whole)
RACES = {name: row for module in MODULES for name, row in module.RACES.items()}
SIZES = {name: row for module in MODULES for name, row in module.SIZES.items()}
OTHERS = {"curves": curves.draw}
OURS = ["work", "warm", "first call", "peak memory"]


def show(cells):
    print("| " + " | ".join(cells) + " |", flush=True)


def device():
    first, count = jax.devices()[0], jax.local_device_count()
    versions = f"Python {platform.python_version()}, jax {jax.__version__}"
    print(f"{count} x {first.device_kind} ({first.platform}), {os.cpu_count()} cores; {versions}")


def apart(name):
    # No cache of compilations, and each BLAS picks its own kernels. A row may start further
    # processes, so none takes all of a GPU's memory.
    unset = ("JAX_COMPILATION_CACHE_DIR", "OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE")
    environment = {key: value for key, value in os.environ.items() if key not in unset}
    environment["XLA_PYTHON_CLIENT_PREALLOCATE"] = "false"
    command = [sys.executable, "-W", "ignore", "-m", __package__, "--row", name]
    return subprocess.run(command, check=False, env=environment).returncode == 0


def run_row(name):
    if name in RACES | SIZES:
        for cells in measure.run((RACES | SIZES)[name]()):
            show(cells)
    else:
        (OTHERS | {"device": device})[name]()


def main(arguments):
    known = [*RACES, *SIZES, *OTHERS]
    if unknown := set(arguments) - set(known):
        sys.exit(f"no such row: {', '.join(unknown)}; choose from {', '.join(known)}")
    apart("device")
    failed, peers = [], [*OURS, "peer", "its time", "ratio", "target"]
    for headings, rows in ((peers, RACES), ([*OURS, "target"], SIZES), (None, OTHERS)):
        names = [name for name in rows if name in arguments or not arguments]
        if names and headings:
            print()
            show(headings)
            show(["---"] * len(headings))
        failed += [name for name in names if not apart(name)]
    sys.exit(f"these rows failed: {', '.join(failed)}" if failed else 0)


if sys.argv[1:2] == ["--row"]:
    run_row(sys.argv[2])
else:
    main(sys.argv[1:])
