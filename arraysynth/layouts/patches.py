"""A first division of an array into connected sub-arrays of the sizes allowed."""

import heapq
import random

import numpy as np

from arraysynth.errors import InfeasibleError

STEPS_PER_POINT = 400  # of evening out the sizes, before that is given up


def first_patches(
    pairs: np.ndarray, features: np.ndarray, mass: np.ndarray, count: int, sizes: tuple[int, int]
) -> np.ndarray:
    """Labels of `count` connected sub-arrays, within each of which `features` (points, F) agree."""
    around: list[set[int]] = [set() for _ in mass]
    for one, other in pairs.tolist():
        around[one].add(other)
        around[other].add(one)
    groups = _merged([set(each) for each in around], features, mass, count, sizes[1])
    if len(groups) > count:
        raise InfeasibleError(
            f"the array falls into {len(groups)} pieces that do not touch, so it needs at least "
            f"as many contiguous sub-arrays, not {count}"
        )
    return _evened(around, groups, *sizes)


def _merged(
    touching: list[set[int]], features: np.ndarray, mass: np.ndarray, count: int, most: int
) -> list[set[int]]:
    """Ward's method: the two neighbours that differ least are joined, until `count` are left."""
    groups = {point: {point} for point in range(len(mass))}
    means, masses = list(features), list(mass)

    def offer(one: int, other: int) -> tuple[int, float, int, int]:
        joint = masses[one] * masses[other] / (masses[one] + masses[other])
        excess = max(len(groups[one]) + len(groups[other]) - most, 0)
        return excess, joint * float((abs(means[one] - means[other]) ** 2).sum()), one, other

    offers = sorted(offer(one, other) for one in groups for other in touching[one] if one < other)
    while offers and len(groups) > count:
        *_, one, other = heapq.heappop(offers)
        if one in groups and other in groups:
            new = len(means)
            groups[new] = groups.pop(one) | groups.pop(other)
            masses.append(masses[one] + masses[other])
            means.append((masses[one] * means[one] + masses[other] * means[other]) / masses[new])
            touching.append({each for each in touching[one] | touching[other] if each in groups})
            for each in touching[new]:
                touching[each].add(new)
                heapq.heappush(offers, offer(each, new))
    return list(groups.values())


def _evened(around: list[set[int]], groups: list[set[int]], least: int, most: int) -> np.ndarray:
    """A surplus or a lack is handed from neighbour to neighbour until one can take it up."""
    labels = {point: label for label, group in enumerate(groups) for point in group}
    chance = random.Random(0)
    for _ in range(STEPS_PER_POINT * len(around)):
        wrong = [label for label, group in enumerate(groups) if not least <= len(group) <= most]
        if not wrong:
            return np.array([labels[point] for point in range(len(around))])
        own = chance.choice(wrong)
        border = [(p, q) for p in groups[own] for q in around[p] if labels[q] != own]
        if len(groups[own]) < least:
            border = [(q, p) for p, q in border]
        # Downhill first, from the larger sub-array to the smaller; but not always, lest it cycle.
        border.sort(
            key=lambda pair: (
                np.sign(len(groups[labels[pair[1]]]) - len(groups[labels[pair[0]]]) + 1)
                + chance.expovariate(1)
            )
        )
        for point, beside in border:
            if _is_one_piece(around, groups[labels[point]] - {point}):
                groups[labels[point]].remove(point)
                groups[labels[beside]].add(point)
                labels[point] = labels[beside]
                break
    raise InfeasibleError(
        f"no {len(groups)} contiguous sub-arrays of {least} to {most} elements were found; "
        "widen min_size and max_size"
    )


def _is_one_piece(around: list[set[int]], points: set[int]) -> bool:
    if not points:
        return False
    front = [points.pop()]
    while front:
        reached = around[front.pop()] & points
        points -= reached
        front += reached
    return not points
