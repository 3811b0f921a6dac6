"""Run points on a Dask cluster. Designs come back to this process, which alone writes."""

import functools
import itertools
import pickle
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from typing import Any

from distributed import Client, KilledWorker, wait
from distributed.comm import get_address_host_port

from arraysynth.errors import InputError
from arraysynth.sweeps.local import local_cluster
from arraysynth.sweeps.plan import Plan
from arraysynth.sweeps.points import ERROR, Outcome
from arraysynth.sweeps.screening import Runner
from arraysynth.sweeps.worker import TASK_SECONDS, Owner, work

CONNECT_SECONDS, LOCAL_CONNECT_SECONDS = 5, 60
MOST_POINTS = 256  # in a task
TASKS_PER_THREAD = 2  # one runs while the other's results travel


@contextmanager
def cluster_runner(
    plan: Plan, workers: int | None, scheduler: str | None, report: Callable[[str], None]
) -> Iterator[Runner]:
    key = "scheduler" if workers is None else "workers"
    if scheduler is not None:
        _check_address(scheduler)
    with ExitStack() as stack:
        try:
            address = scheduler or stack.enter_context(local_cluster(workers or 1))
            seconds = CONNECT_SECONDS if scheduler else LOCAL_CONNECT_SECONDS
            client = stack.enter_context(Client(address, timeout=seconds, set_as_default=False))
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            target = f"a Dask scheduler at {scheduler}" if scheduler else "the local cluster"
            raise InputError(f"cannot reach {target}: {error}", key) from None
        yield Dispatcher(client, plan, report, key).run


def _check_address(address: str) -> None:
    """A client that fails on the address itself hangs as it closes."""
    try:
        get_address_host_port(address)
    except (ValueError, NotImplementedError):
        raise InputError(f"write it as tcp://HOST:PORT, not {address!r}", "scheduler") from None


class Dispatcher:
    """Keeps a few short tasks in flight for each worker, so that memory and losses stay small."""

    def __init__(self, client: Any, plan: Plan, report: Callable[[str], None], key: str) -> None:
        self._client, self._plan, self._report, self._key = client, plan, report, key
        self._owner, self._task_size = Owner(), 1

    def run(self, indices: Iterable[int]) -> Iterator[Outcome]:
        suspects: list[int] = []
        yield from self._spread(iter(indices), suspects)
        # Dask blames every task that a dying worker held, so each suspect is tried on its own.
        for index in suspects:
            guilty: list[int] = []
            yield from self._spread(iter([index]), guilty)
            if guilty:
                yield Outcome(index, ERROR, "every worker that tried it died; out of memory?")

    def _spread(self, fresh: Iterator[int], suspects: list[int]) -> Iterator[Outcome]:
        flying: dict[Any, list[int]] = {}
        unrun: deque[int] = deque()
        while True:
            with self._faults():
                threads = sum(self._client.nthreads().values())
                while len(flying) < TASKS_PER_THREAD * max(threads, 1):
                    if not (batch := self._batch(unrun, fresh)):
                        break
                    flying[self._submit(batch)] = batch
            if not flying:
                return
            if not threads:
                self._report(", waiting for a worker")
            for future in self._finished(flying):
                yield from self._collect(future, flying.pop(future), unrun, suspects)

    def _submit(self, batch: list[int]) -> Any:
        """Sealed, since the scheduler would otherwise import this package and JAX to read it."""
        task = pickle.dumps(functools.partial(work, self._plan.job(batch), self._owner))
        return self._client.submit(lambda sealed: pickle.loads(sealed)(), task, pure=False)

    def _batch(self, unrun: deque[int], fresh: Iterator[int]) -> list[int]:
        batch = [unrun.popleft() for _ in range(min(self._task_size, len(unrun)))]
        return batch + list(itertools.islice(fresh, self._task_size - len(batch)))

    def _finished(self, futures: Iterable[Any]) -> Iterable[Any]:
        with self._faults(), self._client.as_current():
            try:
                return wait(list(futures), timeout=1, return_when="FIRST_COMPLETED").done
            except TimeoutError:
                return ()

    def _collect(
        self, future: Any, batch: list[int], unrun: deque[int], suspects: list[int]
    ) -> list[Outcome]:
        with self._faults():
            try:
                outcomes, seconds = future.result()
            except KilledWorker:
                suspects.extend(batch)
                return []
        unrun.extend(batch[len(outcomes) :])
        fitting = int(TASK_SECONDS * len(outcomes) / max(seconds, 1e-6))
        self._task_size = max(1, min(fitting, 2 * self._task_size, MOST_POINTS))
        return outcomes

    @contextmanager
    def _faults(self) -> Iterator[None]:
        """A fault of the cluster stops the sweep; it must not be recorded against the points."""
        try:
            yield
        except InputError:
            raise
        except Exception as error:
            lost = isinstance(error, OSError | CancelledError)
            hint = "run again to resume" if lost else "has every worker this arraysynth?"
            cause = f"{type(error).__name__}: {error}".splitlines()[0]
            raise InputError(f"the cluster failed ({cause}); {hint}", self._key) from error
