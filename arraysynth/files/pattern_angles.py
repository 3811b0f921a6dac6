"""The direction of each row of a pattern table, however its angles are counted."""

from dataclasses import replace

import numpy as np

from arraysynth.errors import warn
from arraysynth.files.facts import record
from arraysynth.files.headings import DEGREES
from arraysynth.files.samples import Samples
from arraysynth.files.sources import check_kind
from arraysynth.files.table import Table
from arraysynth.files.turning import facing
from arraysynth.files.vocabularies import ANGLES, PATTERNS

THETAS = ("polar", "elevation")
ROUND_STEP = 30  # degrees of phi at which a rotationally symmetric pattern is laid out
NEAR_AXIS = 45  # degrees


def read_angles(table: Table) -> dict[str, np.ndarray]:
    """At most one angle down from the pole and one round it, by role, in degrees."""
    found = {role: c for role in ANGLES if (c := table.find(role)) and c.heading.understood}
    down = next((role for role in ("theta", "elevation") if role in found), None)
    around = next((role for role in ("phi", "azimuth") if role in found), None)
    if down is None and "angle" in found:
        down, found["theta"] = "theta", found["angle"]
    if down is None and around is None:
        unread = next((column for role in ANGLES if (column := table.find(role))), None)
        if unread:
            table.scaled(unread, DEGREES)  # which names the unit at fault
        check_kind(table, PATTERNS)
        raise table.error(f"needs a header with {PATTERNS.wanted}")
    return {role: table.scaled(found[role], DEGREES) for role in (down, around) if role}


def sphere_angles(angles: dict[str, np.ndarray], theta: str | None) -> tuple[np.ndarray, ...]:
    """Theta and phi. The one that a single cut leaves out is that of the horizon, or zero."""
    zeros = np.zeros(len(next(iter(angles.values()))))
    down = angles.get("theta", angles.get("elevation", zeros))
    from_horizon = "theta" not in angles if theta is None else theta == "elevation"
    record("theta", "90 degrees less the elevation" if from_horizon else "from +z")
    return 90 - down if from_horizon else down, angles.get("phi", angles.get("azimuth", zeros))


def likely_boresight(samples: Samples, roles: set[str], table: Table) -> str | None:
    """Azimuth and elevation are often counted from the boresight, and one cut of them always is."""
    axis = facing(samples.theta, samples.phi, (np.abs(samples.fields) ** 2).sum(1))
    if not roles & {"theta", "elevation"} or (samples.theta == 90).all():
        axis = axis or "+x"
    elif "theta" in roles or axis != "+x":
        return None
    if len(roles) == 2 or axis != "+x":
        warn(f"{table.path} faces {axis}, on its horizon, which is taken as broadside")
    return axis


def placed_cut(samples: Samples, table: Table, plane_deg: float) -> Samples:
    """A cut through +z that does not say its phi."""
    if 0 <= samples.theta.min() < samples.theta.max() <= 180:
        return _all_round(samples, table)
    return replace(samples, phi=samples.phi + plane_deg)


def _all_round(samples: Samples, table: Table) -> Samples:
    """Half a cut is how a pattern that does not depend on phi is written."""
    if (peak := samples.theta[np.linalg.norm(samples.fields, axis=1).argmax()]) > NEAR_AXIS:
        cause = f"has half a cut, with its peak at {peak:g} degrees; if that is broadside"
        raise table.error(f"{cause}, set theta = 'elevation'; otherwise add phi", key="theta")
    if samples.fields.shape[1] == 2:
        raise table.error("has two components over half a cut; add phi, or the other half")
    warn(f"{table.path} has no phi and one side of a cut; it is taken as the same all round")
    phis = np.arange(0.0, 360, ROUND_STEP)
    theta, fields = (np.repeat(each, len(phis), 0) for each in (samples.theta, samples.fields))
    return replace(samples, theta=theta, phi=np.tile(phis, len(samples.phi)), fields=fields)
