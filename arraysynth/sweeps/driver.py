"""Run a sweep: whatever points its folder lacks, then the table and the plot."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, nullcontext, suppress
from importlib.util import find_spec
from os import PathLike
from pathlib import Path
from typing import Any

from arraysynth import limits
from arraysynth.errors import InputError
from arraysynth.files.atomic import write_atomically
from arraysynth.host import Budget, Progress
from arraysynth.spec.reading import SpecSource
from arraysynth.sweeps.folder import PLOT, TABLE, Writer
from arraysynth.sweeps.plan import Plan
from arraysynth.sweeps.points import Outcome
from arraysynth.sweeps.result import Sweep
from arraysynth.sweeps.screening import Runner, screened
from arraysynth.sweeps.table import as_csv

MAX_WORKERS = 512


def sweep(
    spec: SpecSource,
    values: Mapping[str, Iterable[Any]],
    out: str | PathLike[str],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Sweep:
    """Make the design of `spec` for every combination of `values`, and store all in `out`.

    A point that fails is recorded, and the rest go on. After an interruption, the same call
    resumes. docs/sweeps.md describes the keys, the columns and the folder.

    Args:
        spec: a TOML file, or a dict with the same keys.
        values: for each swept key its values, as in `{"subarrays.count": range(2, 42)}`.
        workers: the number of processes of a Dask cluster to start on this machine.
        scheduler: the address of a Dask scheduler to use instead.
        progress: called with the fraction done and a line of text.
    """
    _check_cluster(workers, scheduler)
    plan, folder = Plan(spec, values), Path(out).absolute()
    with ExitStack() as cleanup:
        writer = Writer(folder, plan, cleanup)
        try:
            _fill(plan, writer, workers, scheduler, Budget(progress=progress))
        except BaseException:
            if writer.started:
                with suppress(InputError):  # the first fault is the one to tell
                    _tabulate(folder)
            raise
        result = _tabulate(folder)
        _draw(result)
    return result


def _check_cluster(workers: int | None, scheduler: str | None) -> None:
    if workers is None and scheduler is None:
        return
    if workers is not None:
        limits.whole_number(workers, "workers", most=MAX_WORKERS)
        if scheduler is not None:
            raise InputError("does not go with a scheduler, which has its own", "workers")
    elif not isinstance(scheduler, str) or not scheduler.strip():
        raise InputError(f"must be an address, tcp://HOST:PORT, not {scheduler!r}", "scheduler")
    if find_spec("distributed") is None:
        key = "scheduler" if workers is None else "workers"
        raise InputError("needs Dask: pip install 'arraysynth[dask]'", key)


def _fill(
    plan: Plan, writer: Writer, workers: int | None, scheduler: str | None, budget: Budget
) -> None:
    finished = writer.finished()
    order = [index for index in plan.order() if index not in finished]
    done = plan.size - len(order)

    def report(note: str = "") -> None:
        budget.report(done / plan.size, f"{done:,} of {plan.size:,} points{note}")

    report()
    if not order:
        return
    with _runner(plan, workers and min(int(workers), len(order)), scheduler, report) as run:
        for outcome in run(order) if writer.started else screened(plan, run, order):
            writer.record(outcome)
            done += 1
            report()


def _runner(
    plan: Plan, workers: int | None, scheduler: str | None, report: Callable[[str], None]
) -> AbstractContextManager[Runner]:
    if workers is not None or scheduler is not None:
        from arraysynth.sweeps.cluster import cluster_runner

        return cluster_runner(plan, workers, scheduler, report)

    def run(indices: Iterable[int]) -> Iterator[Outcome]:
        for index in indices:
            yield from plan.job([index]).outcomes()

    return nullcontext(run)


def _tabulate(folder: Path) -> Sweep:
    result = Sweep(folder)
    write_atomically(folder / TABLE, as_csv(result.rows))
    return result


def _draw(result: Sweep) -> None:
    from arraysynth.report import save_figure
    from arraysynth.sweeps.plot import plot_sweep

    save_figure(plot_sweep(result.values, result.rows), result.folder / PLOT)
