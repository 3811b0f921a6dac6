"""Controls for the sidelobe level that most built arrays keep, and not the ideal one.

Small errors of many parts add Gaussian noise to the field, so its magnitude in each direction
follows Rice's law. From that comes the number of lobes expected above any level. The level at
which that number is small is a smooth function of the controls, and is made low.
"""

from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import i0e, logsumexp

from arraysynth.goals.draw import Sampling, drawn
from arraysynth.goals.outline import Outline
from arraysynth.goals.target import Target
from arraysynth.hardware.trials import Errors
from arraysynth.host import in_float64
from arraysynth.model.network import allowed, control_shape, drive, taps, unsteered
from arraysynth.model.problem import Problem, control_fields
from arraysynth.model.region import Region, response
from arraysynth.patterns.factor import power
from arraysynth.pytrees import Tree, static

KEPT_SHARE = 0.9  # of the built arrays
SAMPLING = Sampling(16, 5)
FILLED = 0.97  # a main lobe that takes this share of the room between its edges hides no lobe
EDGE_STEPS = 5
CROSSINGS = (np.pi / 3) ** 0.5  # Rice's constant, for each lobe's width of a uniform aperture
PENALTIES = (1e2, 1e4, 1e6)  # dB for each squared relative breach, in turn
STEPS = 300  # for each penalty
LEAST_NOISE = 1e-30  # where no element radiates
BISECTIONS = 30


class Built(Tree):
    """One beam's S x M samples of P components, for Q controls.

    Attributes:
        fields: (S, M, P, Q) per unit control.
        noise: (S, M, Q) the variance that the errors add there, per squared control.
        mass: (Q,) the squared feed behind each control.
        moment: (Q,) the same, times its squared distance from the middle over the mean of those.
        density: samples to a lobe, along each of so many `dimensions`.
    """

    region: Region
    fields: Any
    noise: Any
    mass: Any
    moment: Any
    density: Any
    dimensions: int = static()

    @classmethod
    def of(cls, problem: Problem, beam: int, errors: Errors) -> "Built":
        network, region, array = problem.network, problem.goal.regions[beam], problem.array
        wiring = taps(network)[..., None] == np.arange(control_shape(network)[1])
        mass = (power(drive(network, array, region.coverage)[beam, 0])[..., None] * wiring).sum(0)
        fields, own = (
            control_fields(problem, beam, jnp.arange(mass.shape[1])),
            response(array, region),
        )
        of_elements = jnp.repeat(power(own).sum(2) @ mass, len(fields) // len(own), 0)
        each, shared = errors.variances()
        density = SAMPLING.planar if array.axis is None else SAMPLING.linear
        noise = each * of_elements + shared * power(fields).sum(2)
        squares = (array.centred**2).sum(1)
        moment = squares @ mass / squares.mean()
        return cls(region, fields, noise, mass.sum(0), moment, density, 1 + (array.axis is None))

    def level_and_breach(self, controls: Any) -> tuple[Any, Any]:
        """The level in dB that `KEPT_SHARE` keep, and the ideal array's squared breaches."""
        region, fields = self.region, self.fields @ controls
        sizes, upper = jnp.sqrt(power(fields).sum(-1) + 1e-300), region.bounds.upper
        peak = region.peaks.read(fields)[:, :1]
        sizes, scaled = sizes / peak, region.bounds.scaled & jnp.isfinite(upper)
        spread = jnp.sqrt(self.noise @ power(controls) + LEAST_NOISE) / peak
        per_limit = jnp.where(scaled, 1 / upper, 0)
        # The noise has the lobes of the squared taper: the fewer, the steeper that is.
        width = jnp.sqrt(self.moment @ power(controls) / (self.mass @ power(controls)))
        # Where the pattern itself is steeper than the noise, that brings the crossings.
        steps = jnp.minimum(*((sizes - jnp.roll(sizes, way, 1)) ** 2 for way in (1, -1)))
        rate = jnp.sqrt((CROSSINGS * width / self.density) ** 2 + steps / spread**2)
        lobes = scaled * rate**self.dimensions / len(sizes)
        level = _kept_level(sizes * per_limit, spread * per_limit + ~scaled, lobes, self.dimensions)
        probes = region.probes.read(fields) / peak / jnp.abs(region.probe_bounds.upper)
        over = [
            sizes / upper * ~scaled - 1,
            (probes - jnp.sign(region.probe_bounds.upper)) * ~region.probe_bounds.scaled,
            jnp.sqrt(self.mass @ power(controls)) / peak / region.norm.upper - 1,
            sizes * per_limit / region.max_level - 1,
        ]
        over += [] if region.lower is None else [region.lower * sizes.max() / sizes - 1]
        return 20 * jnp.log10(level), sum((jnp.maximum(each, 0) ** 2).sum() for each in over)


def _kept_level(sizes: Any, spread: Any, lobes: Any, dimensions: int) -> Any:
    """The level that so few lobes are expected to cross that `KEPT_SHARE` have none."""

    def surplus(level: Any) -> Any:
        top, own = level / spread, sizes / spread
        logs = jnp.log(top**dimensions * i0e(2 * top * own)) - (top - own) ** 2
        return logsumexp(logs, b=lobes) - np.log(-np.log(KEPT_SHARE))

    def halved(_: int, ends: Any) -> Any:
        middle = ends.mean()
        return ends.at[(surplus(middle) < 0).astype(int)].set(middle)

    # From there on every direction's crossings fall, and six deviations leave none.
    ends = jnp.stack([((sizes + k * spread) * (lobes > 0)).max() for k in (0.7, 6)])
    level = jax.lax.stop_gradient(
        jax.lax.fori_loop(0, BISECTIONS, halved, jax.lax.stop_gradient(ends)).mean()
    )
    # One Newton step leaves the root where it is, and carries its gradient.
    value, slope = jax.value_and_grad(surplus)(level)
    return level - (value - jax.lax.stop_gradient(value)) / jax.lax.stop_gradient(slope)


def _controls(network: Any, parts: Any) -> Any:
    return allowed(network, parts if network.real else parts[::2] + 1j * parts[1::2])


@jax.jit
@jax.value_and_grad
def _loss(parts: Any, network: Any, beams: list[Built], penalty: float) -> Any:
    found = [beam.level_and_breach(_controls(network, parts)) for beam in beams]
    levels, breaches = map(jnp.stack, zip(*found, strict=True))
    return levels.max() + penalty * breaches.sum()


def for_most_builds(problem: Problem, errors: Errors, margin_db: float) -> list[np.ndarray]:
    """Rows of controls to choose from, which aim `margin_db` inside any mask.

    Edges with room to spare get filled with high lobes, which a built array counts as sidelobes.
    Where that happens, further rows are solved in a search for the widest edges that hide none.
    """
    sampling, rows = replace(SAMPLING, margin_db=margin_db), []
    targets, factors = problem.goal.targets, np.ones(len(problem.goal.targets))
    narrow, wide = 0 * factors, factors
    for _ in range(EDGE_STEPS):
        narrowed = list(map(_narrowed, targets, factors))
        rows.append(_solved(drawn(problem, narrowed, sampling), errors))
        used = np.array(list(map(_used_share, targets, unsteered(problem.network, rows[-1]))))
        roomy = used < FILLED * factors
        if not roomy.any() and (factors == 1).all():
            break
        narrow = np.where(roomy, np.maximum(narrow, used), factors)
        wide = np.where(roomy, factors, wide)
        factors = (narrow + wide) / 2
    return rows


def _narrowed(target: Target, factor: float) -> Target:
    return replace(target, outline=target.outline and target.outline.stretched(factor))


def _used_share(target: Target, weights: np.ndarray) -> float:
    """The width between a beam's first nulls, over that between its target's edges."""
    assert target.outline is not None
    own = Outline.of(target.lobes(weights), 1)
    return np.ptp(own.drawn, axis=1).mean() / np.ptp(target.outline.drawn, axis=1).mean()


@in_float64
def _solved(problem: Problem, errors: Errors) -> np.ndarray:
    """From the problem's start, and with the same total power."""
    from scipy.optimize import minimize  # slow to import

    start = problem.start()[0]
    network, gain = problem.network, np.abs(start).max()
    beams = jax.device_put([Built.of(problem, k, errors) for k in range(len(problem.goal.regions))])
    parts = start.real / gain if network.real else (start / gain + 0j).view(float)
    for penalty in PENALTIES:
        options = {"args": (network, beams, penalty), "options": {"maxiter": STEPS}}
        parts = minimize(_loss, parts, jac=True, method="L-BFGS-B", **options).x
    controls, mass = _controls(network, parts), np.asarray(beams[0].mass)
    return (controls * np.sqrt(mass @ abs(start) ** 2 / (mass @ abs(controls) ** 2)))[None]
