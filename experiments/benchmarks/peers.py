"""What a user without this package would run for each search. Each takes a length of search."""

import numpy as np

FFT = 64  # samples each way over u and v, on a half-wave lattice
COSINES = 2 * np.fft.fftfreq(FFT)
U, V = np.meshgrid(COSINES, COSINES, indexing="ij")


def kmeans(reference, count, starts):
    """The matching cost."""
    from sklearn.cluster import KMeans

    points = np.stack([reference.real, reference.imag], 1)
    return KMeans(count, n_init=starts, random_state=0).fit(points).inertia_ / len(points)


def evolved_subarrays(x, feed, reference, count, widening, generations):
    """Half of a difference beam's excitations, by differential evolution of labels and weights."""
    from scipy.optimize import differential_evolution

    sines = np.sin(2 * np.pi * np.outer(np.linspace(0, 1, 40 * len(x)), x))

    def excitations(genes):
        return feed[:, None] * np.take_along_axis(genes[:count], genes[count:].astype(int), 0)

    def lobes(weights):
        field = np.abs(sines @ weights)
        field /= field.max(0) + 1e-30
        rises = np.diff(field, axis=0) > 0
        past_null = np.maximum.accumulate(np.maximum.accumulate(~rises) & rises)
        above = np.clip(0.5 + (field[1:] - 0.5**0.5) / (abs(np.diff(field, axis=0)) + 1e-30), 0, 1)
        return (field[1:] * past_null).max(0), above.sum(0)

    widest = widening * lobes(reference[:, None])[1]

    def loss(genes):
        level, width = lobes(excitations(genes))
        return level + np.maximum(width / widest - 1, 0)

    found = differential_evolution(
        loss,
        [(0, 1)] * count + [(0, count - 1)] * len(x),
        integrality=[False] * count + [True] * len(x),
        maxiter=generations,
        **{"tol": 0, "rng": 0, "polish": False, "vectorized": True, "updating": "deferred"},
    )
    return excitations(found.x[:, None])[:, 0]


def thinned(side, count, widening, generations):
    """Which elements are fed, by phased-array-modeling's genetic thinner with an FFT objective."""
    from phased_array import ArrayGeometry, thin_array_genetic_algorithm

    radius, cells = np.hypot(U, V), np.argwhere(np.ones((side, side)))
    sidelobes = (radius > widening * 2 / side) & (radius <= 1)

    def fed(geometry):
        return np.bincount(geometry.element_indices, minlength=side**2).astype(float)

    def level(geometry):
        return np.abs(np.fft.fft2(fed(geometry).reshape(side, side), (FFT, FFT)))[sidelobes].max()

    # Its default rate of mutation, 0.1, does worse.
    options = {"n_generations": generations, "mutation_rate": 0.01, "seed": 0}
    return fed(
        thin_array_genetic_algorithm(ArrayGeometry(*(0.5 * cells.T)), count, level, **options)
    )


def dominoes(taper, cone_deg, main_lobe, steps):
    """Labels for a square `taper`, by plain annealing: two dominoes turn, and weights are means."""
    side, rng = len(taper), np.random.default_rng(0)
    places = 0.5 * np.argwhere(np.ones((side, side)))
    angles = np.radians([0, 45, 90, 135])
    scans = np.sin(np.radians(cone_deg)) * np.stack([np.cos(angles), np.sin(angles)], 1)
    outside = np.array([np.hypot(U - u, V - v) > main_lobe for u, v in scans]) & (U**2 + V**2 <= 1)

    def level_db(labels):
        own = labels.ravel()
        size, x, y = (np.bincount(own, each)[own] for each in (taper.ravel(), *places.T))
        weights = size * np.exp(1j * np.pi * scans @ [x, y])
        field = np.abs(np.fft.fft2(weights.reshape(-1, side, side), (FFT, FFT)))
        return 20 * np.log10(((field * outside).max((1, 2)) / field.max((1, 2))).max())

    labels = np.arange(side**2).reshape(side, side) // 2
    now = level_db(labels)
    for heat in np.geomspace(0.1, 0.002, steps):
        while True:
            i, j = rng.integers(side - 1, size=2)
            if len(set((block := labels[i : i + 2, j : j + 2]).flat)) == 2:
                break
        block[:] = block.T.copy()
        if (tried := level_db(labels)) < now - heat * np.log(rng.random()):
            now = tried
        else:
            block[:] = block.T.copy()
    return labels.ravel()
