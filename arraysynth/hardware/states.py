"""The states that attenuators and phase shifters offer, and the nearest of them to a setting."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from arraysynth import limits
from arraysynth.errors import InputError, blame

MAX_PHASE_BITS = 16
MAX_RANGE_DB = 300
STEPS_DB = (1e-3, 100.0)
DELAY_STEPS = (1e-5, 100.0)  # in periods; a step in seconds lies far below
OFF = 1e-12  # of the largest setting: rounding noise
EXACT = 1e-6  # of a step
REACH = 2  # states by which a search may leave the nearest: it trims a design, and makes no new one


@dataclass(frozen=True)
class Steps:
    """The hardware. Where a value is None, that setting is continuous or has no end."""

    step_db: float | None
    range_db: float | None
    phase_bits: int | None
    delay_step: float | None = None

    @classmethod
    def checked(cls, step_db: float | None, range_db: float | None, bits: int | None) -> "Steps":
        if step_db is not None:
            step_db = limits.number(step_db, "step_db", *STEPS_DB)
        if range_db is not None:
            range_db = limits.number(range_db, "range_db", 0, MAX_RANGE_DB)
            if 0 < range_db < (step_db or 0):
                raise InputError(f"is less than one step of {step_db:g} dB", "range_db")
        if bits is not None:
            bits = limits.whole_number(bits, "phase_bits", most=MAX_PHASE_BITS)
        return cls(step_db, range_db, bits)

    def within(self, max_drr: float | None) -> "Steps":
        """With no more range than a limit on the largest amplitude over the smallest allows."""
        if max_drr is None:
            return self
        return replace(self, range_db=min(20 * math.log10(max_drr), self._range_db))

    def count_past_range(self, values: np.ndarray) -> int:
        """How many of `values` are further from the last state than rounding would leave them."""
        reach = self._range_db if self.step_db is None else (self.last + 0.5) * self.step_db
        return int((attenuation_db(values) > reach + EXACT).sum())

    def phase_states(self, values: np.ndarray) -> np.ndarray | None:
        if self.phase_bits is None:
            return None
        return nearest(values, self).states[1] % 2**self.phase_bits

    @property
    def _range_db(self) -> float:
        return MAX_RANGE_DB if self.range_db is None else self.range_db

    @property
    def last(self) -> int:
        """The attenuator's highest state."""
        return 0 if self.step_db is None else math.floor(self._range_db / self.step_db + EXACT)

    @property
    def logs(self) -> np.ndarray:
        """What one step of the attenuator, and one of the phase, add to a setting's logarithm."""
        turn = 0 if self.phase_bits is None else 2 * np.pi / 2**self.phase_bits
        return np.array([-(self.step_db or 0) * np.log(10) / 20, 1j * turn])


def checked_steps(
    stated: dict[str, Any], has_feed: bool, delays: str
) -> tuple[Steps, Steps | None]:
    """From `quantise`'s arguments: the controls' steps, and the fixed feed's if it has any."""
    given = {key: value for key, value in stated.items() if value is not None}
    if not given:
        raise InputError("is missing; give step_db, range_db or phase_bits", "step_db")
    steps = Steps.checked(*map(given.get, ("step_db", "range_db", "phase_bits")))
    if "delay_step" in given:
        if delays == "none":
            raise InputError("needs a coverage that has delays", "delay_step")
        step = limits.number(given["delay_step"], "delay_step", *DELAY_STEPS)
        steps = replace(steps, delay_step=step)
    if not (keys := sorted(given.keys() & {"feed_step_db", "feed_phase_bits"})):
        return steps, None
    if not has_feed:
        raise InputError("needs a design with sub-arrays, which has a fixed feed", keys[-1])
    with blame("", step_db="feed_step_db", phase_bits="feed_phase_bits"):
        return steps, Steps.checked(given.get("feed_step_db"), None, given.get("feed_phase_bits"))


@dataclass(frozen=True)
class Setting:
    """C controls. Rows of the (2, C) integer tables are the attenuator, then the phase.

    Attributes:
        base: the part of each value that is not in steps; zero for a control that is off.
        low, high: the states to which a search may move each control.
    """

    steps: Steps
    base: np.ndarray
    states: np.ndarray
    low: np.ndarray
    high: np.ndarray

    @property
    def values(self) -> np.ndarray:
        values = self.base * np.exp(self.steps.logs @ self.states)
        return values.real if (np.abs(values.imag) <= OFF * np.abs(values)).all() else values

    def normalised(self) -> "Setting":
        """With the strongest control unattenuated, and those that are off in state 0."""
        on = self.base != 0
        return replace(self, states=on * (self.states - [[self.states[0, on].min()], [0]]))


def attenuation_db(values: np.ndarray) -> np.ndarray:
    """Below the largest value; zero for a control that is off."""
    size = np.abs(values) / np.abs(values).max()
    return -20 * np.log10(np.where(size > OFF, size, 1))


def nearest(ideal: np.ndarray, steps: Steps, offsets: tuple[float, float] = (0, 0)) -> Setting:
    """Round, after adding a common attenuation and phase: `offsets`, within half a step."""
    on = np.abs(ideal) > OFF * np.abs(ideal).max()
    loss, phase = attenuation_db(ideal), np.where(on, np.angle(ideal), 0)
    base, wanted = on.astype(complex), np.zeros((2, len(ideal)))
    if steps.step_db is None:
        base *= 10 ** (-np.clip(loss, 0, steps.range_db) / 20)
    else:
        wanted[0] = loss / steps.step_db
    if steps.phase_bits is None:
        base *= np.exp(1j * phase)
    else:
        wanted[1] = phase / steps.logs[1].imag
    # The nudge sends mirror images the same way where both lie half-way between two states.
    states = np.rint(wanted + np.array(offsets)[:, None] + EXACT).astype(int)
    states[0] = np.clip(states[0], 0, steps.last)
    # Where rounding loses nothing, as with the phases of a real taper, there is nothing to mend.
    reach = REACH * on * (np.ptp((wanted - states)[:, on], axis=1) > EXACT)[:, None]
    low, high = states - reach, states + reach
    headroom = np.clip(steps.last - high[0].max(), 0, REACH)
    low[0], high[0] = np.maximum(low[0], -headroom), np.minimum(high[0], steps.last)
    return Setting(steps, base, states, low, high)


def rounded_phases(values: np.ndarray, bits: int | None) -> np.ndarray:
    """`values` with their own amplitudes and the nearest phases that `bits` offer."""
    if bits is None:
        return values
    return np.abs(values).max() * nearest(values, Steps(None, None, bits)).values
