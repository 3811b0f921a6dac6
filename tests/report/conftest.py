import matplotlib as mpl
import numpy as np
import pytest
from matplotlib import pyplot

import arraysynth as asy
from arraysynth.report.figures import make

mpl.use("agg")


@pytest.fixture(autouse=True)
def no_open_figures():
    pyplot.close("all")
    yield
    pyplot.close("all")


@pytest.fixture(scope="session")
def monopulse():
    """An odd array, so that one element lies on the difference beam's axis."""
    array = asy.linear_array(21)
    delta = {"delta": asy.tapers.zolotarev(array, -30)}
    feed = asy.tapers.taylor(array, -25)
    return asy.match(array, delta, main=feed, subarrays=3, symmetry="mirror")


@pytest.fixture(scope="session")
def panel():
    """Not square, and steered off both axes, so that a transposed map shows."""
    array = asy.rectangular_array((8, 5))
    amplitudes = np.linspace(0.5, 1, 40)
    return asy.evaluate(array, {"sum": asy.tapers.steer(array, amplitudes, [30, 60])})


@pytest.fixture(scope="session")
def exact_db():
    """The array factor by its definition, in dB below its highest sample."""

    def level(array, weights, u, v=0.0):
        x, y, _ = array.positions.T
        phases = np.multiply.outer(u, x) + np.multiply.outer(v, y)
        size = np.abs(np.exp(2j * np.pi * phases) @ weights)
        return 20 * np.log10(np.maximum(size / size.max(), 1e-12))

    return level


@pytest.fixture(scope="session")
def curves():
    """The (x, y) of each line of a panel that has this label."""
    return lambda axes, label: [
        np.array(line.get_data(), float) for line in axes.lines if line.get_label() == label
    ]


@pytest.fixture(scope="session")
def draw():
    return make
