"""Blender's materials as Phong coefficients."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

from ... import compat
from ...core.materials.mixing import Shader, scaled
from ...core.materials.shaders import Lobes
from ...core.nodes import color, inputs
from ...core.scene.graph import Value, apply, complement, look, plus, times
from ...core.scene.material import Material
from ...core.textures.images import white_outside
from ..cycles import cycles_setting
from ..nodes.input_nodes import channel, rgb, uv
from ..nodes.output import Compiled, compile_tree
from ..nodes.texture_nodes import image_value
from ..notes import Messages, Notes
from ..styles import own_style
from ..switches import material_problems
from .images import Images

_NOTHING: Shader = {"ka": 0.0, "kd": 0.0, "ks": 0.0}
_OUTSIDE_ONLY = ("reflectance", "grazing", "coat_ks", "coat_reflectance", "coat_grazing", "wrap")
_GLOW_SIDES = {"NONE": (False, False), "FRONT": (True, False), "BACK": (False, True)}


def lobes_of(scene: Any) -> Lobes:
    """How the scene turns glossy shaders into coefficients."""
    return Lobes(scene.phong.specular_model == "BLINN", scene.phong.lighting != "CLASSIC")


def lobes_for(material: Any, scene_lobes: Lobes) -> Lobes:
    own = material.phong.specular_model
    return scene_lobes if own == "SCENE" else replace(scene_lobes, blinn=own == "BLINN")


def from_nodes(
    material: Any, images: Images, complain: Callable[[str], None], lobes: Lobes, aovs: Mapping[str, str] | None = None
) -> Compiled:
    if tree := compat.node_tree(material):
        return compile_tree(tree, images, complain, lobes, aovs, material.displacement_method)
    *base, _ = material.diffuse_color
    return Compiled(
        lobes.principled(tuple(base), material.metallic, material.roughness, specular=material.specular_intensity)
    )


def _custom_shader(settings: Any, images: Images) -> Shader:
    coordinates = plus(times(uv(), (*settings.map_scale, 1)), (*settings.map_offset, 0))
    loaded: dict[Any, Value] = {}

    def image(name: str) -> Value:
        source = getattr(settings, name)
        if source not in loaded:
            loaded[source] = image_value(images, source, coordinates, straight=True)
            if settings.use_map_clamp:
                loaded[source] = apply(white_outside, loaded[source], coordinates)
        return loaded[source]

    def tinted(name: str) -> Value:
        value = tuple(getattr(settings, name))
        return times(value, rgb(image(f"{name}_map"))) if getattr(settings, f"{name}_map") else value

    shader: Shader = {name: tinted(name) for name in ("ka", "kd", "ks", "emission")}
    if settings.ambient_from_diffuse:
        shader["ka"] = shader["kd"]
    shader |= {
        "n": times(settings.n, apply(color.luminance, rgb(image("n_map"))) if settings.n_map else 1.0),
        "fresnel": settings.fresnel,
        "kr": tuple(settings.kr),
        "kt": tuple(settings.kt),
        "ior": settings.ior if settings.use_refraction else 1.0,
        "frost": settings.frost,
        "reflectance": tuple(settings.reflectance),
        "grazing": float(any(settings.reflectance)),
        "roughness": settings.roughness,
    }
    if settings.normal_map and images.get(settings.normal_map, as_data=True):
        texel = rgb(image_value(images, settings.normal_map, coordinates, straight=False, as_data=True))
        shader["normal"] = look(inputs.tangent_normal_map, texel, 1.0, key=("tangent", ""))
    if settings.bump_map:
        height = apply(color.luminance, rgb(image_value(images, settings.bump_map, coordinates, False, as_data=True)))
        shader["normal"] = look(
            inputs.bump, height, 1.0, settings.bump_height, shader.get("normal", look(inputs.normal))
        )
    alpha = settings.alpha
    if settings.alpha_map and (tiles := images.get(settings.alpha_map)):
        texel = image("alpha_map")
        opaque = all(tile.opaque for tile in tiles.values())
        alpha = times(alpha, apply(color.luminance, rgb(texel)) if opaque else channel(texel, 3))
    kept = {name: shader[name] for name in ("ks", "kr") if settings.use_glass_alpha}
    return scaled(shader, alpha) | kept | {"clear": complement(alpha)}


def _with_vertex_color(shader: Shader) -> Shader:
    tint = rgb(look(inputs.attribute, key=("color", ""), missing=1.0))
    return shader | {name: times(shader[name], tint) for name in ("ka", "kd")}


def convert(
    material: Any, images: Images, notes: Notes, lobes: Lobes, aovs: Mapping[str, str] | None = None
) -> Material:
    settings = material.phong
    if settings.source == "CUSTOM":
        compiled = Compiled(_custom_shader(settings, images), is_exact=True)
    else:
        name, lobes = material.name, lobes_for(material, lobes)
        compiled = from_nodes(
            material, images, lambda problem: notes.warn(f'Material "{name}": {problem}', material), lobes, aovs
        )
    shader = compiled.surface
    sides = [_NOTHING | shader]
    if settings.use_inside:
        own = {name: tuple(getattr(settings.inside, name)) for name in ("ka", "kd", "ks", "emission")}
        own["ka"] = own["kd" if settings.inside.ambient_from_diffuse else "ka"]
        opacity = complement(shader.get("clear", 0.0))
        shared = {name: value for name, value in sides[0].items() if name not in _OUTSIDE_ONLY}
        sides.append(shared | {name: times(value, opacity) for name, value in own.items()} | {"n": settings.inside.n})
    values: list[Any] = [_with_vertex_color(side) if settings.use_vertex_color else side for side in sides]
    return Material(
        **values[0],
        inside=Material(**values[1]) if settings.use_inside else None,
        shading=settings.shading,
        specular_model=settings.specular_model,
        cull_back=material.use_backface_culling,
        pass_index=material.pass_index,
        name=material.name,
        use_scene_light=settings.use_scene_light or not compiled.is_exact,
        medium=compiled.medium,
        aovs=compiled.aovs,
        displacement=compiled.displacement,
        bands=settings.bands,
        style=own_style(settings),
        follows_nodes=not compiled.is_exact,
        glow_sides=_GLOW_SIDES.get(cycles_setting(material, "emission_sampling", "AUTO"), (True, True)),
    )


@dataclass
class _Entry:
    material: Material
    images: set[tuple]
    problems: Messages
    hull: Material | None = None


class Materials:
    """Keyed by session_uid: a local and a linked material may share a name."""

    def __init__(self, images: Images, notes: Notes) -> None:
        self.images, self.notes = images, notes
        self._lobes = Lobes(False)
        self._aovs: Mapping[str, str] = {}
        self._entries: dict[int, _Entry] = {}
        self._earlier: dict[int, _Entry] = {}

    def begin(self, changed: Collection[int] | None, lobes: Lobes, aovs: Mapping[str, str]) -> None:
        """With `changed` None, nothing is kept."""
        earlier, self._entries = self._entries, {}
        keep = changed is not None and (lobes, aovs) == (self._lobes, self._aovs)
        self._earlier = {uid: entry for uid, entry in earlier.items() if uid not in (changed or ())} if keep else {}
        self._lobes, self._aovs = lobes, aovs

    def images_in_use(self) -> set[tuple]:
        return {key for entry in self._entries.values() for key in entry.images}

    def warn_of(self, shaded: Collection[Material]) -> None:
        """A material that the picture does not show cannot spoil it."""
        shaded = set(shaded)
        for entry in self._entries.values():
            if entry.material in shaded or entry.hull in shaded:
                self.notes.repeat(entry.problems)

    def get(self, material: Any) -> Material:
        uid = material.original.session_uid if material else 0
        if uid not in self._entries:
            self._entries[uid] = self._earlier.pop(uid) if uid in self._earlier else self._convert(material)
        return self._entries[uid].material

    def as_hull(self, material: Material) -> Material:
        """The material for an inverted hull, which would otherwise shade all that is inside it."""
        entry = next(entry for entry in self._entries.values() if entry.material is material)
        entry.hull = entry.hull or replace(material, visible_to_rays=False)
        return entry.hull

    def _convert(self, material: Any) -> _Entry:
        if material is None or material.original.is_missing:
            plain: Any = _NOTHING | self._lobes.principled(0.8)
            return _Entry(Material(**plain, use_scene_light=True, name="default_surface"), set(), {})
        self.images.used = set()
        with self.notes.holding() as problems:
            made = convert(material, self.images, self.notes, self._lobes, self._aovs)
            for problem in material_problems(material, made):
                self.notes.warn(f'Material "{material.name}": {problem}', material)
            return _Entry(made, self.images.used, problems)
