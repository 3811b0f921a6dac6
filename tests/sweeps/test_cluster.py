import os
import socket
import tempfile
from contextlib import suppress

import pytest

import arraysynth as asy
from arraysynth.sweeps import Sweep, sweep
from arraysynth.sweeps.local import local_cluster

distributed = pytest.importorskip("distributed")
psutil = pytest.importorskip("psutil")
pytestmark = pytest.mark.usefixtures("undrawn")


def cluster_of(pid=None):
    """The processes of the local cluster that this process started."""
    children = psutil.Process(pid).children()
    (head,) = (c for c in children if any(word.endswith("local.py") for word in c.cmdline()))
    return [head, *head.children(recursive=True)]


def alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def test_a_killed_worker_loses_nothing(spec, out, tmp_path, monkeypatch, wait_until):
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    values = {"subarrays.count": range(13), "main.sll_db": [-25, -28, -30]}
    processes, hosts, environment = [], set(), dict(os.environ)

    def kill_a_worker(done, text):
        if done > 0.2 and not processes:
            processes.extend(cluster_of())
            ports = (port for process in processes for port in process.net_connections())
            hosts.update(port.laddr.ip for port in ports if port.status == psutil.CONN_LISTEN)
            workers = [p for p in processes if "spawn_main" in " ".join(p.cmdline())]
            assert len(workers) == 2
            workers[0].kill()

    result = sweep(spec, values, out, workers=2, progress=kill_a_worker)
    assert hosts == {"127.0.0.1"}
    assert dict(os.environ) == environment
    assert not list(scratch.iterdir())
    wait_until(lambda: not any(map(alive, processes)))
    serial = sweep(spec, values, tmp_path / "serial")
    assert result.rows == serial.rows
    assert result.design(-1) == serial.design(-1)


def test_a_killed_command_leaves_no_cluster(command, out, tmp_path, wait_until):
    process = command("--set", "seed=0..9999", "--workers", "1")
    wait_until(lambda: any(out.glob("designs/*.json")))
    processes = cluster_of(process.pid)
    assert any((tmp_path / "scratch").iterdir())
    process.kill()
    wait_until(lambda: not any(map(alive, processes)))
    assert not list((tmp_path / "scratch").iterdir())
    assert any((tmp_path / "cache").rglob("*exact*")), "only the worker compiled it"


def test_a_point_that_kills_its_workers_fails_alone(spec, out, monkeypatch):
    class Fatal(distributed.WorkerPlugin):
        def setup(self, worker):
            from arraysynth.sweeps import points

            def build(parsed, folder, memo):
                if parsed.seed == 1:
                    os._exit(1)
                raise asy.InfeasibleError("reached")

            points.build = build

    monkeypatch.setenv("DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES", "0")
    with local_cluster(1) as address:
        with distributed.Client(address, set_as_default=False) as client:
            client.register_plugin(Fatal())
        rows = sweep(spec, {"seed": range(4)}, out, scheduler=address).rows
    assert [row["status"] for row in rows] == ["infeasible", "error", "infeasible", "infeasible"]
    assert "died" in rows[1]["message"]


def test_a_lost_scheduler_stops_the_sweep_and_blames_no_point(spec, out):
    killed = []

    def kill_the_scheduler(done, text):
        if done and not killed:
            killed.append(cluster_of()[0].kill())

    with local_cluster(1) as address, pytest.raises(asy.InputError, match="run again to resume"):
        sweep(spec, {"seed": range(500)}, out, scheduler=address, progress=kill_the_scheduler)
    assert {row["status"] for row in Sweep(out).rows} == {"ok", "pending"}


def test_an_unreachable_scheduler_is_an_error_and_writes_nothing(spec, out, monkeypatch):
    monkeypatch.setattr("arraysynth.sweeps.cluster.CONNECT_SECONDS", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(asy.InputError, match=f"scheduler: cannot reach .* at {address}"):
            sweep(spec, {"seed": [0]}, out, scheduler=address)
    assert not out.exists()


@pytest.mark.parametrize("address", ["tcp://127.0.0.1:port", "foo://127.0.0.1:1", "127.0.0.1"])
def test_a_malformed_address_is_refused(spec, out, address):
    with pytest.raises(asy.InputError, match="write it as tcp://HOST:PORT"):
        sweep(spec, {"seed": [0]}, out, scheduler=address)
