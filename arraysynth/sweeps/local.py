"""A Dask cluster on this machine, in a process of its own that outlives its owner to tidy up.

The process runs this file as a script. It stops the workers and removes their scratch folder once
its standard input closes, as it does however the owner ends. The owner's environment is left
alone, and its script needs no `__main__` guard.
"""

import logging
import multiprocessing
import os
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager

STOP_SECONDS = 30


@contextmanager
def local_cluster(workers: int) -> Iterator[str]:
    """The address of its scheduler."""
    with (
        tempfile.TemporaryDirectory(prefix="arraysynth-", ignore_cleanup_errors=True) as scratch,
        tempfile.TemporaryFile() as log,
        subprocess.Popen(
            [sys.executable, "-P", __file__, str(workers), scratch],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
            start_new_session=True,  # a signal to the owner's group must leave it time to tidy up
        ) as process,
    ):
        assert process.stdin is not None
        assert process.stdout is not None
        try:
            if not (address := process.stdout.readline().decode().strip()):
                log.seek(0)
                last = log.read().decode(errors="replace").strip().rpartition("\n")[2]
                raise OSError(f"it did not start: {last}")
            yield address
        finally:
            process.stdin.close()
            try:
                process.wait(STOP_SECONDS)
            except subprocess.TimeoutExpired:
                process.kill()  # Dask's workers end with their parent


def _serve(workers: int, scratch: str) -> None:
    import dask
    from distributed import LocalCluster

    # Workers inherit standard output, where only the address may go.
    answer = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    settings = {
        "temporary-directory": scratch,
        "distributed.scheduler.http.routes": [],
        "distributed.worker.http.routes": [],
    }
    dask.config.set(settings)
    cluster = LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        # Dask opens an HTTP port even with no dashboard; it serves nothing.
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        memory_limit=0,  # a worker paused at its share would have nothing to spill
        silence_logs=logging.ERROR,
    )
    print(cluster.scheduler_address, file=answer, flush=True)
    sys.stdin.read()


def _stop(scratch: str) -> None:
    """At once: workers hold nothing of value, and an orderly close waits for the busy ones."""
    for worker in multiprocessing.active_children():
        worker.kill()
    shutil.rmtree(scratch, ignore_errors=True)
    os._exit(0)


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    try:
        _serve(int(sys.argv[1]), sys.argv[2])
    except Exception as error:
        print(repr(error), file=sys.stderr, flush=True)
    finally:
        _stop(sys.argv[2])
