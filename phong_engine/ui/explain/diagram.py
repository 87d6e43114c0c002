"""The vectors and lobes in the plane of N and L. x runs along the surface, away from the lamp, and y along N.

The viewer is seldom in that plane. So V and H are turned into it in the way that keeps the angle of the highlight.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...core.sources.equation import power
from ...core.support.arrays import Array
from .table import strongest_first

LENGTHS = {"N": 1.0, "L": 0.9, "R": 0.78, "H": 0.64, "V": 0.5}  # all differ, so that arrows on one line can be told
_LOBE = 0.7  # the radius that the brightest direction gets


class Diagram(NamedTuple):
    title: str
    angles: dict[str, float]  # of the vectors from N, in radians; the lamp's side is negative
    arcs: dict[str, tuple[str, str]]  # by the letter of an angle, the vectors that it lies between
    lobes: dict[str, Array]  # as (x y, point)
    captions: list[str]


def along(angle: Array | float) -> Array:
    return np.array([np.sin(angle), np.cos(angle)])


def _angle(a: Any, b: Any) -> float:
    return math.atan2(float(np.linalg.norm(np.cross(a, b))), float(np.dot(a, b)))


def _lobes(found: dict[str, Any], incidence: float, blinn: bool) -> dict[str, Array]:
    """For viewers all round: the diffuse term, and that with the highlight on top."""
    close = incidence + np.linspace(-12, 12, 97) / math.sqrt(found["n"] + 1) / 2  # a narrow one needs its own points
    views = np.unique(np.clip(np.append(np.linspace(-np.pi / 2, np.pi / 2, 91), close), -np.pi / 2, np.pi / 2))
    diffuse = max(found["kd"]) * max(math.cos(incidence), 0)
    shine = power(np.cos((views - incidence) / (2 if blinn else 1)), found["n"]) * (incidence < np.pi / 2)
    whole = diffuse + max(found["ks"]) * shine
    scale = _LOBE / max(float(whole.max()), 1)
    return {"specular": along(views) * whole * scale, "diffuse": along(views) * diffuse * scale}


def diagram(found: dict[str, Any]) -> Diagram | None:
    """For the strongest lamp, if there is one."""
    place = next((place for place in strongest_first(found) if found["lights"][place]["L"]), None)
    if place is None or found["shading"] == "CONSTANT":
        return None
    vectors, where = found | found["lights"][place], "at this pixel"
    sites: list = next((row["sites"] for row in found["rows"] if row["light"] == place and row["sites"]), [])
    if found["shading"] == "FLAT" and sites and "N" in sites[0]:
        vectors, where = vectors | sites[0], "at the triangle's center"
    normal, light, view = (np.array(vectors[name]) for name in "NLV")
    incidence, blinn, onward = (
        _angle(normal, light),
        found["specular_model"] == "BLINN",
        normal * (normal @ light) - light,
    )
    if blinn:
        apart, pair = _angle(normal, vectors["H"]), ("N", "H")
        half = math.copysign(apart, np.dot(vectors["H"], onward))
        viewer = incidence + 2 * half
    else:
        apart, pair = _angle(vectors["R"], view), ("R", "V")
        lean = math.atan2(view @ onward / max(math.sin(incidence), 1e-9), view @ normal)
        viewer = incidence + math.copysign(apart, lean - incidence)
        half = (viewer - incidence) / 2
    captions = [
        f"θ = {math.degrees(incidence):.1f}°,  N·L = cos θ = {math.cos(incidence):.3f}",
        f"α = {math.degrees(apart):.1f}°,  {'·'.join(pair)} = cos α = {math.cos(apart):.3f}",
    ]
    aside = math.asin(min(abs(view @ np.cross(normal, light)) / max(math.sin(incidence), 1e-3), 1))
    captions += [f"V is turned in from {math.degrees(aside):.0f}° aside"] * (math.degrees(aside) >= 1)
    angles = {"N": 0.0, "L": -incidence, "R": incidence, "H": half, "V": viewer}
    lobes = {} if found["bands"] else _lobes(found, incidence, blinn)
    return Diagram(f"{vectors['name']}, {where}", angles, {"θ": ("L", "N"), "α": pair}, lobes, captions)
