"""A region as it is put together: a grid that all states share, and places that follow the beam."""

from typing import Any

import numpy as np

from arraysynth.arrays.directions import from_uv
from arraysynth.goals.view import View
from arraysynth.hardware.scan import Scanned
from arraysynth.model.region import Bounds, Probes, Region
from arraysynth.patterns.beam import Lobes

UNBOUNDED = {"upper": np.inf, "scaled": False, "peak": 0, "lower": 0.0, "weight": 1.0}
Columns = dict[str, np.ndarray]


class Sketch:
    """Places (u, v) that are handed in are those of the unsteered pattern.

    Probes take their phases from the design `at`. Peaks and probes lean as it does in `states`.
    """

    def __init__(self, view: View, at: Lobes, states: tuple[Scanned, ...] = ()) -> None:
        self.view, self._weights = view, at.field.weights
        self.leans = view.leans(at, states)
        self._own: list[Columns] = []
        self._shared: list[Columns] = []
        self._peaks: list[Columns] = []
        self._probes: list[Columns] = []

    def sample(self, uv: np.ndarray, **bounds: Any) -> np.ndarray:
        """Add places (M, 2) or (S, M, 2), with any of `UNBOUNDED`'s keys. Gives their indices."""
        first = sum(block["uv"].shape[1] for block in self._own)
        places = self.view.placed(uv)
        block = self._block(places, bounds)
        if not self.view.shifted:
            seen = self.view.sight(places) > 0
            block |= {key: np.where(seen, block[key], UNBOUNDED[key]) for key in ("upper", "lower")}
        self._own.append(block)
        return first + np.arange(uv.shape[-2])

    def cover(self, uv: np.ndarray, merit: np.ndarray | None, **bounds: Any) -> None:
        """Add directions (M, 2) that all states share, with bounds (S, M).

        Where not all can be kept, each state keeps those of the highest `merit` (S, M).
        """
        block = self._block(np.broadcast_to(uv, (self.view.count, *uv.shape)), bounds)
        self._shared.append(block if merit is None else block | {"merit": merit})

    def peak(self, uv: np.ndarray) -> int:
        """Add the mean field at one or two places as a peak. Gives its number."""
        self._peaks.append(self._linear(uv[None], np.full(len(uv), 1 / len(uv)), uv[None]))
        return len(self._peaks) - 1

    def probe(
        self, uv: np.ndarray, shares: Any, phases_at: np.ndarray | None = None, **bounds: Any
    ) -> None:
        """Bound sums of the field at places (R, 1 or 2, 2), each in its `shares`.

        Each field is taken along the design's own, there or at `phases_at`. That is its magnitude
        while the phase holds, and less otherwise.
        """
        block = self._linear(uv, shares, uv if phases_at is None else phases_at)
        block |= self._block(block["index"], bounds)
        sight = self.view.sight(self.view.placed(uv.reshape(-1, 2)))
        seen = sight.reshape(-1, *uv.shape[:2]).all(-1)
        self._probes.append(block | {"upper": np.where(seen, block["upper"], np.inf)})

    def region(self, norm: np.ndarray, max_level: float, by_top: bool, most: int | None) -> Region:
        """With `most`, each state keeps only that many of the shared directions."""
        states, own = self.view.count, _joined(self._own)
        if not self._probes:
            like = self._peaks[0] | self._block(self._peaks[0]["index"], {})
            self._probes.append({key: values[:, :0] for key, values in like.items()})
        peaks, probes, blocks = _joined(self._peaks), _joined(self._probes), self._shared
        if most is not None:
            blocks = [_best(block, most // len(blocks)) for block in blocks]
        elif blocks and states > 1:
            offsets = own["uv"].shape[1] * np.arange(states)[:, None, None]
            peaks["index"], probes["index"] = peaks["index"] + offsets, probes["index"] + offsets
            own = _side_by_side(own)
        samples = _joined([own, *blocks])
        uv = samples["uv"][:1] if most is None and blocks else samples["uv"]
        if not self.view.shifted:
            uv = uv / np.maximum(np.linalg.norm(uv, axis=-1, keepdims=True), 1)
        directions, column = from_uv(uv), (states, 1)
        return Region(
            coverage=self.view.states,
            directions=directions,
            gain=self.view.gain(directions),
            ports=None,
            bounds=_bounds(samples),
            peaks=Probes(peaks["index"], peaks["coefficients"]),
            probes=Probes(probes["index"], probes["coefficients"]),
            probe_bounds=_bounds(probes),
            norm=Bounds(norm.reshape(column), np.zeros(column, bool), np.zeros(column, np.int32)),
            lower=samples["lower"] if by_top else None,
            weight=samples["weight"],
            max_level=np.float64(max_level),
            one_phase=self.view.one_phase,
        )

    def _block(self, uv: np.ndarray, bounds: dict[str, Any]) -> Columns:
        given = UNBOUNDED | bounds
        return {"uv": uv} | {key: np.full(uv.shape[:2], v) for key, v in given.items()}

    def _linear(self, uv: np.ndarray, shares: Any, phases_at: np.ndarray) -> Columns:
        states, (count, width) = self.view.count, uv.shape[:2]
        index = self.sample(uv.reshape(-1, 2) + self.leans).reshape(count, width)
        fields = self.view.fields(self._weights, phases_at.reshape(-1, 2))
        units = fields.conj() / np.maximum(np.linalg.norm(fields, axis=-1, keepdims=True), 1e-300)
        coefficients = units.reshape(states, count, width, -1) * np.asarray(shares)[..., None]
        if width == 1:
            coefficients = np.concatenate([coefficients, 0 * coefficients], 2)
        index = np.broadcast_to(index[:, [0, -1]], (states, count, 2))
        return {"index": index.astype(np.int32), "coefficients": coefficients}


def _joined(blocks: list[Columns]) -> Columns:
    return {key: np.concatenate([block[key] for block in blocks], 1) for key in blocks[0]}


def _bounds(columns: Columns) -> Bounds:
    return Bounds(
        columns["upper"].astype(float), columns["scaled"], columns["peak"].astype(np.int32)
    )


def _best(block: Columns, count: int) -> Columns:
    kept = np.sort(np.argsort(-block["merit"], axis=1)[:, :count], axis=1)
    rows = np.arange(len(kept))[:, None]
    return {key: values[rows, kept] for key, values in block.items()}


def _side_by_side(own: Columns) -> Columns:
    """Every state's own places in one list, each bounded in its own state alone."""
    states = len(own["uv"])
    mine = np.eye(states, dtype=bool)[..., None]
    spread = {
        k: np.where(mine, own[k][:, None], v).reshape(states, -1) for k, v in UNBOUNDED.items()
    }
    return spread | {"uv": np.broadcast_to(own["uv"].reshape(-1, 2), (*spread["peak"].shape, 2))}
