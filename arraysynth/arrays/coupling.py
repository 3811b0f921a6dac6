"""Mutual coupling, as the scattering matrix between an array's ports."""

from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from arraysynth import limits
from arraysynth.arrays.names import find_rows, mismatch
from arraysynth.errors import InputError, check_choice

RADIATES = {"current": -1, "voltage": 1}  # the sign with which a reflected wave adds
MAX_PORTS = 4096  # one matrix then takes 270 MB
MOST_RETURNED = 1.01  # of the incident power; a calibration or a file's rounding can pass 1
SAME_FREQUENCY = 1e-4  # relative; files print as few as five digits
DRIVEN = 1e-9  # of the largest wave; less is a solver's rounding of zero


@dataclass(frozen=True, eq=False)
class Coupling:
    """Waves `a` incident on the ports come back as `S a`.

    Attributes:
        matrix: S, as (N, N) for every frequency or (F, N, N) at `frequencies_hz`.
        radiates: "current" for wires, `(I - S) a`; "voltage" for slots and patches, `(I + S) a`.
        compensate: a reference is what is to be radiated, and not what is fed.
        impedances_ohm: the real reference impedance of the waves, for all ports or for each.
        names: of the ports, by which they pair with an array's named elements.
    """

    matrix: Any
    _: KW_ONLY
    frequencies_hz: Any = None
    radiates: str | None = None
    compensate: bool = False
    impedances_ohm: Any = 50.0
    names: tuple[str, ...] | None = None

    def __post_init__(self) -> None:
        if self.radiates is not None:
            check_choice(self.radiates, RADIATES, "radiates")
        if not isinstance(self.compensate, bool):
            raise InputError(f"must be true or false, not {self.compensate!r}", "compensate")
        matrix = limits.finite_array(self.matrix, "matrix").astype(complex, copy=False)
        if matrix.ndim not in (2, 3) or matrix.shape[-1] != matrix.shape[-2] or not matrix.size:
            raise InputError(f"must have the shape (N, N) or (F, N, N): {matrix.shape}", "matrix")
        ports = matrix.shape[-1]
        limits.check_size(ports, MAX_PORTS, "ports", "matrix")
        matrix = matrix.reshape(-1, ports, ports)
        matrix.flags.writeable = False
        vars(self).update(
            matrix=matrix,
            frequencies_hz=_checked_frequencies(self.frequencies_hz, len(matrix)),
            impedances_ohm=checked_impedances(self.impedances_ohm, ports, "impedances_ohm"),
            names=None if self.names is None else tuple(map(str, self.names)),
        )
        if self.names is not None and len(self.names) != ports:
            raise InputError(f"{len(self.names)} names for {ports} ports", "names")

    def __eq__(self, other: object) -> bool:
        if other is self or not isinstance(other, Coupling):
            return other is self
        keys = self.__dataclass_fields__
        return all(np.array_equal(getattr(self, key), getattr(other, key)) for key in keys)

    def __hash__(self) -> int:
        return hash(self.matrix.shape)

    def __repr__(self) -> str:
        return f"<Coupling of {self.matrix.shape[-1]} ports{_held(self.frequencies_hz)}>"

    def at(self, frequency_hz: float | None = None) -> np.ndarray:
        """S at this frequency, (N, N): on a straight line between its neighbours, never beyond."""
        key = None if self.frequencies_hz is None else frequency_hz
        if key not in self._checked:
            self._checked[key] = _passive(self._interpolated(key), key)
        return self._checked[key]

    @cached_property
    def _checked(self) -> dict[float | None, np.ndarray]:
        return {}

    def _interpolated(self, hertz: float | None) -> np.ndarray:
        held = self.frequencies_hz
        if held is None or (hertz is None and len(held) == 1):
            return self.matrix[0]
        if hertz is None:
            raise InputError(f"is known{_held(held)}, so it needs a frequency_hz", "coupling")
        if not held[0] * (1 - SAME_FREQUENCY) <= hertz <= held[-1] * (1 + SAME_FREQUENCY):
            reason = f"is known only{_held(held)}, and is not extrapolated to {hertz:.7g} Hz"
            raise InputError(reason, "coupling")
        below, share = divmod(float(np.interp(hertz, held, np.arange(len(held)))), 1)
        above = min(int(below) + 1, len(held) - 1)
        return (1 - share) * self.matrix[int(below)] + share * self.matrix[above]


def paired(coupling: Coupling, count: int, names: tuple[str, ...] | None) -> Coupling:
    """With its ports in the order of `count` elements: by name where both have names."""
    if not isinstance(coupling, Coupling):
        raise InputError("must be a Coupling, such as files.read_coupling gives", "coupling")
    if (ports := coupling.matrix.shape[-1]) != count:
        raise InputError(f"has {ports} ports, but the array has {count} elements", "coupling")
    if names is None or coupling.names is None:
        return coupling
    if (rows := find_rows(coupling.names, names)) is None:
        cause = f"its ports' names do not pair with the array's: {mismatch(coupling.names, names)}"
        raise InputError(f"{cause}; pair_by = 'row' takes them in order", "coupling")
    if rows == sorted(rows):
        return coupling
    return replace(
        coupling,
        matrix=coupling.matrix[:, rows][:, :, rows],
        impedances_ohm=coupling.impedances_ohm[rows],
        names=tuple(coupling.names[row] for row in rows),
    )


def radiating_matrix(coupling: Coupling, frequency_hz: float | None) -> np.ndarray:
    """From incident waves to what the elements radiate, (N, N).

    A wave carries a current over, and a voltage times, the root of its reference impedance.
    """
    sign, scattering = RADIATES[coupling.radiates or "current"], coupling.at(frequency_hz)
    logs = np.log(coupling.impedances_ohm)
    scale = np.exp(sign * (logs - logs.mean()) / 2)
    return scale[:, None] * (np.eye(len(scale)) + sign * scattering)


def active_reflections(scattering: np.ndarray, waves: np.ndarray) -> np.ndarray:
    """|(S a)[n] / a[n]| for waves (..., N); zero at a port that is not driven."""
    sizes = np.abs(waves)
    driven = sizes > DRIVEN * sizes.max(-1, keepdims=True)
    return np.abs(waves @ scattering.T) / np.where(driven, sizes, np.inf)


def accepted_share(scattering: np.ndarray, waves: np.ndarray) -> float:
    """Of the incident power, that which comes back out of no port."""
    return float(1 - (np.linalg.norm(scattering @ waves) / np.linalg.norm(waves)) ** 2)


def checked_impedances(given: Any, ports: int, key: str) -> np.ndarray:
    values = limits.finite_array(given, key)
    if values.shape not in ((), (ports,)) or np.iscomplexobj(values) or values.min() <= 0:
        raise InputError(f"must be one resistance above zero, or one for each of {ports}", key)
    return values * np.ones(ports)


def _checked_frequencies(given: Any, count: int) -> np.ndarray | None:
    if given is None and count == 1:
        return None
    held = np.atleast_1d(limits.finite_array([] if given is None else given, "frequencies_hz"))
    if held.shape != (count,) or np.iscomplexobj(held) or (np.diff(held) <= 0).any():
        raise InputError(f"must ascend, one for each of {count} matrices", "frequencies_hz")
    return held


def _passive(scattering: np.ndarray, hertz: float | None) -> np.ndarray:
    if (returned := np.linalg.norm(scattering, 2) ** 2) > MOST_RETURNED:
        where = "" if hertz is None else f" at {hertz:.7g} Hz"
        raise InputError(
            f"is not passive{where}: some excitation comes back with {returned:.3g} times its "
            "power; are these S-parameters, and is their format (dB or linear) stated rightly?",
            "coupling",
        )
    return scattering


def _held(hertz: np.ndarray | None) -> str:
    if hertz is None:
        return ""
    return (
        f" from {hertz[0]:.7g} to {hertz[-1]:.7g} Hz"
        if hertz[1:].size
        else f" at {hertz[0]:.7g} Hz"
    )
