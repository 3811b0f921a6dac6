"""The method of Rocca et al. (2011): borders move for sidelobes, and weights stay the means."""

import jax.numpy as jnp
from jax import Array

from arraysynth.host import quick_jit
from arraysynth.model.network import fit_terms, fixed_feed
from arraysynth.model.problem import Problem
from arraysynth.model.solution import Solution
from arraysynth.pytrees import group_sums, share
from arraysynth.solvers.anneal.rows import Fields, Rows
from arraysynth.solvers.clustering.border import move_borders
from arraysynth.solvers.clustering.ratios import cuts_from_labels, labels_from_cuts


@quick_jit
def borders_for_sidelobes(problem: Problem, key: Array | None = None) -> Solution:
    """For runs along a line, from the problem's own. The `history` is the level by sweep."""
    network, rows = problem.network, Rows.of(problem, None)
    size, count = len(network.leaders), network.subarrays
    assert count is not None
    terms = fit_terms(fixed_feed(network)[:, 0], problem.goal.template)
    mass, moment = (group_sums(each, network.orbit, size).T for each in terms)
    parts = jnp.stack([moment.real] if network.real else [moment.real, moment.imag], -1)
    flat = [table.reshape(*table.shape[:3], -1) for table in rows.table]
    fields, masses, sums = (
        jnp.cumsum(jnp.append(jnp.zeros_like(each[:1]), each, 0), 0)
        for each in (jnp.concatenate(flat, -1), mass, parts)
    )

    def term(start: Array, stop: Array) -> Array:
        weight = share(sums[stop] - sums[start], (masses[stop] - masses[start])[:, None])
        return jnp.einsum("kl,klm->km", weight, fields[stop] - fields[start])

    def levels(total: Array) -> Array:
        own, peaks = jnp.split(total, [flat[0].shape[-1]], -1)
        own = own.reshape(len(own), *rows.table.rows.shape[3:])
        return jnp.stack([rows.level_db(Fields(own[k], peaks[k]), k) for k in range(len(own))])

    cuts = cuts_from_labels(network.labels[network.leaders], count)
    found = move_borders(
        term, levels, cuts, jnp.int32(count), jnp.array(problem.layouts.sizes(size))
    )
    labels = labels_from_cuts(found.cuts, size)[network.orbit]
    history = jnp.where(
        jnp.arange(len(found.history)) <= found.sweeps, found.history.max(1), jnp.nan
    )
    solution = problem.solution(problem.start(labels), labels)
    return solution.replace(history=history, evaluations=1 + 2 * (count - 1) * found.sweeps)
