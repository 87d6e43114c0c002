"""What a material's nodes come to, as values for its Phong settings."""

from typing import Any

import numpy as np

from ... import compat
from ...core import Camera, Texture, World
from ...core.materials.shaders import Lobes
from ...core.nodes.context import Viewing
from ...core.scene.camera import View
from ...core.scene.graph import Value
from ...core.sources.world import Backdrop
from ..nodes.output import output_node
from ..nodes.tree import Scope
from ..notes import Notes
from .images import Images, Tiles
from .materials import from_nodes, lobes_for, lobes_of

# For each map, the kinds of shader node and the inputs whose image it takes.
_MAP_SOURCES = {
    "kd_map": {"BSDF_PRINCIPLED": "Base Color", "BSDF_DIFFUSE": "Color", "GROUP": "kd"},
    "emission_map": {"BSDF_PRINCIPLED": "Emission Color", "EMISSION": "Color"},
    "alpha_map": {"BSDF_PRINCIPLED": "Alpha"},
    "normal_map": {"NORMAL_MAP": "Color"},
    "bump_map": {"BUMP": "Height"},
}


class _Swatches(Images):
    """Every image as one texel: white, or its mean colour if `averaged` holds for it."""

    def __init__(self, averaged: Any = lambda image: False) -> None:
        super().__init__(Notes())
        self.averaged = averaged

    def get(self, image: Any, user: Any = None, as_data: bool = False) -> Tiles:
        texel = np.ones((4, 1), np.float32)
        if self.averaged(image) and (tiles := super().get(image, user, as_data)):
            texture = next(iter(tiles.values()))
            texel = texture.sample(np.zeros((2, 1), np.float32), np.full(1, 1e9, np.float32), "LINEAR", "REPEAT")
            texel[:3] = texture.decoded(texel[:3])
        return {0: Texture(texel.reshape(1, 1, 4))}


def problems(material: Any) -> list[str]:
    """What a render would warn of in the material's nodes. No pixels are read, so a panel can ask."""
    notes = Notes()
    from_nodes(material, _Swatches(), notes.warn, Lobes(False))
    return list(notes.messages)


def _map_settings(material: Any) -> dict[str, Any]:
    """The image nearest to each input that has a map slot, and the placement that goes with them."""
    tree = compat.node_tree(material)
    if not (tree and output_node(tree)):
        return {}
    scope, found = Scope(None, tree), {}  # type: ignore[arg-type]
    for node in scope.upstream(output_node(tree)):
        for name, sources in _MAP_SOURCES.items():
            socket = node.inputs.get(sources.get(node.type, ""))
            link = socket and scope.links.get(socket.as_pointer())
            feeding = scope.upstream(link.from_node) if link else []
            image = next((other.image for other in feeding if other.type == "TEX_IMAGE"), None)
            if image and name not in found and not (name == "bump_map" and node.mute):
                found[name] = image
                if name == "bump_map":
                    found["bump_height"] = node.inputs["Distance"].default_value * node.inputs["Strength"].default_value
                if mapping := next((other for other in feeding if other.type == "MAPPING"), None):
                    found.setdefault("map_scale", mapping.inputs["Scale"].default_value[:2])
                    found.setdefault("map_offset", mapping.inputs[1].default_value[:2])
    return found


def _mean(value: Value) -> Any:
    """A coefficient averaged over directions, which stand in for points and coordinates."""
    viewing = Viewing(View(Camera.look_at((0, -1, 0), (0, 0, 0)), 640, 480, np.zeros(3)))
    return np.broadcast_to(Backdrop(World(value), viewing).ambient_light()[:, 0], 3).astype(float)


def customize(material: Any, scene: Any) -> None:
    """Copy the derived coefficients and images into the custom settings. What else varies is averaged."""
    maps = _map_settings(material)
    images = _Swatches(lambda image: image not in maps.values())
    shader = from_nodes(material, images, lambda problem: None, lobes_for(material, lobes_of(scene))).surface
    defaults = {"n": 32.0, "ior": 1.5}
    k = {
        name: _mean(shader.get(name, defaults.get(name, 0.0)))
        for name in (*defaults, "clear", "glass", "frost", "roughness")
    }
    alpha = float(np.clip(1 - k["clear"].mean(), 0, 1))
    colors = {
        name: _mean(shader.get(name, 0.0)) / max(alpha, 1e-6)
        for name in ("ka", "kd", "ks", "emission", "kr", "kt", "reflectance")
    }
    if k["glass"][0] > 0:  # custom glass has fixed weights: those seen head-on
        reflectance = ((k["ior"] - 1) / (k["ior"] + 1)) ** 2
        colors["kr"] = colors["kr"] + k["glass"] / max(alpha, 1e-6) * reflectance
        colors["kt"] = colors["kt"] * (1 - reflectance)

    settings = material.phong
    for name in ("ka_map", "ks_map", "n_map", *_MAP_SOURCES, "map_scale", "map_offset"):
        setattr(settings, name, None) if name.endswith("_map") else settings.property_unset(name)
    follows = bool(np.allclose(colors["ka"], colors["kd"]))
    if not follows and "kd_map" in maps:
        maps["ka_map"] = maps["kd_map"]
    scalars = {name: k[name][0] for name in ("n", "ior", "frost", "roughness")}
    settings.inside.ambient_from_diffuse = not settings.inside.is_property_set("ka")
    settings.assign(alpha=alpha, use_scene_light=True, ambient_from_diffuse=follows, **colors, **scalars, **maps)
