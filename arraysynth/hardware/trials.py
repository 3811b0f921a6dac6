"""A Monte Carlo of amplitude errors, phase errors and failed elements."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from arraysynth import limits
from arraysynth.arrays import geometry
from arraysynth.errors import InputError
from arraysynth.hardware.sampler import Sampler, sampler
from arraysynth.hardware.survey import Survey, sample_count
from arraysynth.host import in_float64
from arraysynth.patterns.beam import Lobes
from arraysynth.patterns.cuts import NOTHING

MAX_TRIALS = 100_000
MAX_TRIAL_DIRECTIONS = 20_000_000_000  # trials times directions: about an hour on a lattice
CHUNK_ENTRIES = 2**21  # trials times directions held at once
MAX_CHUNK = 256  # trials
LEVEL_OF_NONE_DB = -300.0
CONFIDENCE = 0.95
PERCENTILES = {"median_sll_db": 0.5, "p90_sll_db": 0.9, "p99_sll_db": 0.99}


class Errors(NamedTuple):
    """Standard deviations of Gaussian errors, and each element's chance of radiating nothing."""

    amplitude_db: float = 0.0
    phase_deg: float = 0.0
    subarray_amplitude_db: float = 0.0
    subarray_phase_deg: float = 0.0
    failure_rate: float = 0.0

    def variances(self) -> tuple[float, float]:
        """Of an element's gain and of a sub-array's, each over its squared mean."""
        own, shared = (
            np.exp((size * np.log(10) / 20) ** 2 + np.radians(phase) ** 2)
            for size, phase in (self[:2], self[2:4])
        )
        return float(own / (1 - self.failure_rate) - 1), float(shared - 1)


LARGEST = Errors(10, 90, 10, 90, 0.99)


@dataclass(frozen=True)
class Study:
    """What to simulate, and what to hold it against."""

    errors: Errors
    trials: int
    sll_db: float | None
    min_yield: float | None

    @classmethod
    def checked(
        cls,
        errors: Errors,
        trials: int,
        sll_db: float | None,
        min_yield: float | None,
        has_subarrays: bool,
    ) -> "Study":
        errors = Errors(*map(limits.number, errors, errors._fields, [0] * len(errors), LARGEST))
        for key in ("subarray_amplitude_db", "subarray_phase_deg"):
            if getattr(errors, key) and not has_subarrays:
                raise InputError("needs a design with sub-arrays", key)
        if min_yield is not None and sll_db is None:
            raise InputError("needs sll_db, the level that a trial must keep", "min_yield")
        return cls(
            errors,
            limits.whole_number(trials, "trials", most=MAX_TRIALS),
            None if sll_db is None else limits.level_db(sll_db, "sll_db"),
            None if min_yield is None else limits.number(min_yield, "min_yield", 0, 1),
        )

    def figures(
        self, lobes: Lobes, shares: np.ndarray, labels: np.ndarray, seed: int, beam: int
    ) -> dict[str, Any]:
        """An element's excitation is the sum of its `shares` (T, N) from sub-arrays `labels`."""
        levels, floor = simulate(lobes, shares, labels, self.errors, self.trials, seed, beam)
        found: dict[str, Any] = {"levels_db": levels, "floor_db": floor}
        for name, share in PERCENTILES.items():
            level = float(np.quantile(levels, share, method="inverted_cdf"))
            found[name] = level if level > LEVEL_OF_NONE_DB else None
        if self.sll_db is None:
            return found | {"yield_fraction": None, "yield_interval": None}
        passed = int((levels <= self.sll_db).sum())
        interval = yield_interval(passed, self.trials)
        return found | {"yield_fraction": passed / self.trials, "yield_interval": interval}


def _gains(amplitude_db: float, phase_deg: float, count: int, key: Array) -> tuple[Array, Array]:
    """Random complex gains, and the mean of their distribution."""
    nepers, radians = amplitude_db * jnp.log(10) / 20, jnp.radians(phase_deg)
    size, phase = jax.random.normal(key, (2, count))
    return jnp.exp(nepers * size + 1j * radians * phase), jnp.exp((nepers**2 - radians**2) / 2)


@jax.jit
def run_trials(
    pattern: Sampler, weights: Array, labels: Array, errors: Errors, keys: Array, numbers: Array
) -> tuple[Array, Array]:
    """For the trials of these `numbers`: the sidelobe level and the scattered power, as ratios.

    Args:
        keys: one for the elements' errors and one for the sub-arrays'. A trial's draws depend
            on these and on its number alone.
    """
    weights = jnp.atleast_2d(weights)
    nominal, count = pattern.field(weights.sum(0)), weights.shape[1]
    nominal_peak = pattern.peaks(nominal)[0]

    def trial(number: Array) -> tuple[Array, Array]:
        gain_key, failure_key = jax.random.split(jax.random.fold_in(keys[0], number))
        own, own_mean = _gains(errors.amplitude_db, errors.phase_deg, count, gain_key)
        shared, shared_mean = _gains(
            errors.subarray_amplitude_db,
            errors.subarray_phase_deg,
            count,
            jax.random.fold_in(keys[1], number),
        )
        alive = jax.random.uniform(failure_key, (count,)) >= errors.failure_rate
        mean = own_mean * shared_mean * (1 - errors.failure_rate)
        field = pattern.field((weights * shared[labels]).sum(0) * own * alive / mean)
        peak, sidelobe = pattern.peaks(field)
        level = jnp.where(peak > 0, sidelobe / peak, 1)  # with every element dead, it has failed
        return level**2, pattern.mean_power(field - nominal) / nominal_peak**2

    return jax.vmap(trial)(numbers)


def check_work(array: geometry.Array, trials: int) -> None:
    work = trials * sample_count(array)
    limits.check_size(work, MAX_TRIAL_DIRECTIONS, "trials x directions", "trials")


@in_float64
def simulate(
    lobes: Lobes,
    shares: np.ndarray,
    labels: np.ndarray,
    errors: Errors,
    trials: int,
    seed: int,
    beam: int,
) -> tuple[np.ndarray, float | None]:
    """Each trial's sidelobe level and the mean floor, in dB.

    Beams of one `seed` meet the same faulty elements; `beam` numbers their own sub-array errors.
    """
    survey = Survey(lobes)
    directions = survey.visible.size
    pattern, drive = sampler(survey), (shares / np.abs(shares).max()).astype(complex)
    keys = jnp.stack([jax.random.fold_in(jax.random.key(seed), k) for k in (0, beam + 1)])
    chunk = int(np.clip(CHUNK_ENTRIES // max(directions, shares.size), 1, min(trials, MAX_CHUNK)))
    # Chunks are of one size, to compile once; and Ctrl-C is heard between them.
    found = [
        np.array(run_trials(pattern, drive, labels, errors, keys, start + np.arange(chunk)))
        for start in range(0, trials, chunk)
    ]
    levels, scatter = np.concatenate(found, 1)[:, :trials]
    levels_db = np.where(levels > NOTHING, 10 * np.log10(levels + 1e-300), LEVEL_OF_NONE_DB)
    return levels_db, float(10 * np.log10(scatter.mean())) if scatter.mean() > NOTHING else None


def yield_interval(passed: int, trials: int) -> tuple[float, float]:
    """Clopper and Pearson's, which stays honest when all trials pass or none does."""
    from scipy.special import betaincinv  # slow to import

    def least(count: int) -> float:
        return float(betaincinv(count, trials - count + 1, (1 - CONFIDENCE) / 2)) if count else 0.0

    return least(passed), 1 - least(trials - passed)
