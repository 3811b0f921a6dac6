"""Slow, plain NumPy versions of what the package computes, for the tests to compare with."""

import itertools

import numpy as np


def field(positions, weights, directions):
    return np.exp(2j * np.pi * directions @ positions.T) @ weights


def cut(array, weights, phi_deg=0.0, samples=40001):
    """Angles in degrees and the power there, at a peak of 1."""
    theta, phi = np.linspace(-np.pi / 2, np.pi / 2, samples), np.radians(phi_deg)
    towards = np.stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)], 1)
    power = np.abs(field(array.positions, weights, towards)) ** 2
    if array.element is not None:
        power = power * (np.abs(array.element.field(towards)[..., 0]) ** 2).sum(1)
    return np.degrees(theta), power / power.max()


def first_minimum(power, start, step):
    i = start
    while 0 <= i + step < len(power) and not (power[i] < 0.25 and power[i + step] > power[i]):
        i += step
    return i


def lobes(array, weights, difference=False, phi_deg=0.0, samples=40001):
    """Sidelobe level, half-power width and the upper first null, read off a dense cut."""
    theta, power = cut(array, weights, phi_deg, samples)
    middle = samples // 2
    top = middle + power[middle:].argmax() if difference else power.argmax()
    high = first_minimum(power, top, 1)
    low = first_minimum(power, power[:middle].argmax() if difference else top, -1)
    below = np.flatnonzero(power < 0.5)
    left, right = below[below < top][-1], below[below > top][0]
    ends = [
        np.interp(0.5, power[[i, j]], theta[[i, j]])
        for i, j in ((left, left + 1), (right, right - 1))
    ]
    outside = np.append(power[:low], power[high + 1 :])
    return 10 * np.log10(outside.max(initial=1e-30)), ends[1] - ends[0], theta[high]


def groupings(size, count, contiguous=False):
    """Every way to put `size` items in `count` non-empty groups, once each."""
    if contiguous:
        cuts = itertools.combinations(range(1, size), count - 1)
        return np.array([np.searchsorted(each, np.arange(size), "right") for each in cuts])
    rows = [[0]]
    for _ in range(size - 1):
        rows = [[*row, label] for row in rows for label in range(min(max(row) + 2, count))]
    return np.array([row for row in rows if max(row) == count - 1])


def costs(feed, references, labels):
    """The largest mean squared misfit for each row of `labels`, with least-squares weights."""
    labels = np.atleast_2d(labels)
    member = labels[:, :, None] == np.arange(labels.max() + 1)
    worst = np.zeros(len(labels))
    for reference in references:
        mass = np.einsum("gnq,n->gq", member, np.abs(feed) ** 2)
        weights = np.einsum("gnq,n->gq", member, feed.conj() * reference) / np.where(mass, mass, 1)
        made = feed * np.take_along_axis(weights, labels, 1)
        worst = np.maximum(worst, (np.abs(reference - made) ** 2).mean(1))
    return worst


def least_cost(feed, references, count, contiguous=False, sizes=(1, 10**9)):
    labels = groupings(len(feed), count, contiguous)
    members = (labels[:, :, None] == np.arange(count)).sum(1)
    return costs(
        feed, references, labels[(members.min(1) >= sizes[0]) & (members.max(1) <= sizes[1])]
    ).min()


def slope(function, x, direction, step=1e-6):
    """A central difference."""
    return np.asarray(function(x + step * direction) - function(x - step * direction))[()] / (
        2 * step
    )
