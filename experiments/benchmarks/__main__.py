"""Run each row in a process of its own, so that first calls and peak memory are honest."""

import os
import subprocess
import sys

from experiments.benchmarks import cone, groupings, measure, patterns, shaping, whole

MODULES = (patterns, groupings, shaping, cone, whole)
RACES = {name: row for module in MODULES for name, row in module.RACES.items()}
SIZES = {name: row for module in MODULES for name, row in module.SIZES.items()}
OURS = ["work", "warm", "first call", "peak memory"]


def show(cells):
    print("| " + " | ".join(cells) + " |", flush=True)


def table(headings, names):
    # No cache of compilations, and each BLAS picks its own kernels.
    unset = ("JAX_COMPILATION_CACHE_DIR", "OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE")
    environment = {key: value for key, value in os.environ.items() if key not in unset}
    print()
    show(headings)
    show(["---"] * len(headings))
    for name in names:
        command = [sys.executable, "-W", "ignore", "-m", __package__, "--row", name]
        subprocess.run(command, check=True, env=environment)


def main(arguments):
    if arguments[:1] == ["--row"]:
        for cells in measure.run((RACES | SIZES)[arguments[1]]()):
            show(cells)
        return
    if unknown := set(arguments) - {*RACES, *SIZES}:
        sys.exit(f"no such row: {', '.join(unknown)}; choose from {', '.join([*RACES, *SIZES])}")
    peers = [*OURS, "peer", "its time", "ratio", "target"]
    for headings, rows in ((peers, RACES), (OURS, SIZES)):
        if names := [name for name in rows if name in arguments or not arguments]:
            table(headings, names)


main(sys.argv[1:])
