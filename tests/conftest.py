import os
from importlib import resources
from pathlib import Path

import jax
import matplotlib
import pytest

matplotlib.use("Agg")

# The tests' own thousands of tiny kernels take far longer to compile than to run, so they get the
# options that the searches have. XLA stops at a flag that it does not know.
QUICK_FLAGS = ["--xla_llvm_disable_expensive_passes=true", "--xla_backend_optimization_level=1"]
QUICK_FLAGS += ["--xla_cpu_use_fusion_emitters=false"] * (jax.__version_info__ < (0, 11))
os.environ.setdefault("XLA_FLAGS", " ".join(QUICK_FLAGS))


@pytest.fixture(scope="session", autouse=True)
def _private_cache(tmp_path_factory):
    """Commands started by the tests share one compilation cache, and leave the user's alone."""
    shared = tmp_path_factory.getbasetemp()
    shared = shared.parent if "PYTEST_XDIST_WORKER" in os.environ else shared
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", str(shared / "cache"))
        patch.delenv("JAX_COMPILATION_CACHE_DIR", raising=False)
        yield


@pytest.fixture
def x64():
    with jax.enable_x64(True):
        yield


@pytest.fixture
def compilations():
    """The name of each kernel that is compiled during a test."""
    names = []

    def note(event, seconds, fun_name=None, **_):
        if event.endswith("backend_compile_duration"):
            names.append(fun_name)

    jax.monitoring.register_event_duration_secs_listener(note)
    jax.jit(lambda: 1)()
    assert names.pop() == "jit(<lambda>)", "JAX no longer tells of its compilations so"
    yield names
    jax.monitoring.unregister_event_duration_listener(note)


@pytest.fixture(scope="session")
def examples():
    return resources.files("arraysynth") / "examples"


@pytest.fixture
def real_files():
    folder = Path(__file__).resolve().parents[2] / "shared" / "real-files"
    if not folder.is_dir():
        pytest.skip("the folder of real files is absent")
    return folder
