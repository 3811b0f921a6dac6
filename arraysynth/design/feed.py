"""The fixed feed in discrete states, and the beams behind it."""

from dataclasses import replace

import numpy as np

from arraysynth.arrays.symmetry import VALUE_TOLERANCE, fold
from arraysynth.design.beams import as_beam
from arraysynth.design.result import Design
from arraysynth.model.network import nearest_controls, unsteered
from arraysynth.record.fields import Beam
from arraysynth.record.networks import network_of, without


def as_design(design: Design) -> Design:
    """The feed's own beam, with a control for each element, or for each mirrored set of them."""
    beam, main = as_beam(design.array, design.main, "main", "main"), design.main
    folding = fold(design.array, design.options.get("symmetry", "none"))
    shared = main[folding.leaders][folding.orbit]
    signs = np.where((main * shared.conj()).real < 0, -1, 1)
    if abs(main - signs * shared).max() > VALUE_TOLERANCE * abs(main).max():
        folding, shared, signs = fold(design.array, "none"), main, abs(signs)
    beam = replace(beam, labels=folding.orbit, weights=main[folding.leaders], polarity=signs)
    return Design(
        array=design.array,
        goal="evaluate",
        main=np.ones(len(main)),
        beams=(beam,),
        options={"symmetry": folding.symmetry},
        coverage=None,
    )


def behind(design: Design, feed: Beam) -> Design:
    """With this as its fixed feed, and the weights that bring each beam nearest to what it was."""
    main = feed.excitations
    change = without(main, design.main)
    after = replace(
        design, main=main, main_metrics=feed.metrics, main_quantisation=feed.quantisation
    )

    def refitted(beam: Beam) -> Beam:
        beam = beam if beam.feed is None else replace(beam, feed=beam.feed * change)
        network = network_of(after, [beam])[0]
        network = network.replace(real=not any(map(np.iscomplexobj, (main, beam.excitations))))
        assert beam.weights is not None
        overlap = network.labels.ndim > 1  # there no weight can be fitted apart from the others
        controls = (
            beam.weights[None] if overlap else nearest_controls(network, beam.excitations[None])
        )
        return replace(beam, weights=controls[0], excitations=unsteered(network, controls)[0])

    return replace(after, beams=tuple(map(refitted, design.beams)))
