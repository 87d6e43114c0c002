"""The Phong BSDF. Phong reads its inputs; other engines render its contents, which come as near as they can."""

from typing import Any

import bpy

from ..sync.nodes.tree import PHONG_BSDF
from .builder import Builder

# The inputs that are also settings of a Custom material, whose defaults and tooltips they take.
MAIN = ("ka", "kd", "ks", "n", "emission", "alpha", "kr", "kt")
FURTHER = ("ior", "frost", "fresnel", "reflectance", "roughness")
_SWITCHES = {
    "glass alpha": "1 keeps highlights and mirrored light from fading with alpha",
    "blinn": "Only for other engines: 1 if n is an exponent of Blinn's, whose highlight is wider",
}


def _interface(group: Any) -> None:
    interface, settings = group.interface, bpy.types.Material.bl_rna.properties["phong"].fixed_type.properties  # type: ignore[attr-defined]
    interface.new_socket("BSDF", in_out="OUTPUT", socket_type="NodeSocketShader")

    def add(name: str, panel: Any = None) -> None:
        item = settings.get(name)
        is_color = item is not None and item.is_array
        socket = interface.new_socket(
            name,
            description=f"{item.name}. {item.description}" if item else _SWITCHES[name],
            socket_type="NodeSocketColor" if is_color else "NodeSocketFloat",
            parent=panel,
        )
        if is_color:
            socket.default_value = (*item.default_array, 1)
        else:
            socket.default_value, socket.min_value = item.default if item else 0, 0
            socket.max_value = item.hard_max if item else 1

    for name in MAIN:
        add(name)
    interface.new_socket("normal", description="The shading normal", socket_type="NodeSocketVector").hide_value = True
    panel = interface.new_panel("More", default_closed=True)
    for name in (*FURTHER, *_SWITCHES):
        add(name, panel)


def _contents(group: Any) -> None:
    build = Builder(group)
    given = build.node("NodeGroupInput").outputs

    def lobe(kind: str, color: Any, **inputs: Any) -> Any:
        return build.node(kind, {"Color": color, "Normal": given["normal"]} | inputs)

    # A highlight of Blinn's exponent m is a GGX lobe of roughness (2 / (m + 2))^¼ that mirrors 8·ks / (m + 2).
    exponent = build.math("MULTIPLY_ADD", given["n"], build.math("MULTIPLY_ADD", given["blinn"], -3, 4), 2)
    width = build.math("DIVIDE", 2, exponent)
    highlight = build.blend("MULTIPLY", 1, given["ks"], build.math("MULTIPLY", width, 4))
    frost = build.math("SQRT", given["frost"])
    shader = lobe("BsdfDiffuse", given["kd"])
    for other in (
        lobe("BsdfAnisotropic", highlight, Roughness=build.math("POWER", width, 0.25)),
        lobe("BsdfAnisotropic", given["kr"], Roughness=given["roughness"]),
        lobe("BsdfRefraction", given["kt"], IOR=given["ior"], Roughness=frost),
        build.node("Emission", {"Color": given["emission"]}),
    ):
        shader = build.node("AddShader", {0: shader, 1: other})
    shader = build.node("MixShader", {0: given["alpha"], 1: build.node("BsdfTransparent"), 2: shader})
    build.node("NodeGroupOutput", {0: shader})
    build.arrange(0, 0)


def _existing() -> Any:
    return next((found for found in bpy.data.node_groups if found.get(PHONG_BSDF) and not found.library), None)


def _make() -> None:
    app: Any = bpy.app
    if hasattr(bpy.types.Material, "phong") and not app.is_job_running("RENDER"):
        phong_bsdf()


def offer_bsdf() -> None:
    """The Surface menu lists only the file's node groups, and a panel may not add one. Unused, it is never saved."""
    if not (_existing() or bpy.app.timers.is_registered(_make)):
        bpy.app.timers.register(_make)


def phong_bsdf() -> Any:
    """The file's node group, made when first needed."""
    if found := _existing():
        return found
    group: Any = bpy.data.node_groups.new("Phong BSDF", "ShaderNodeTree")
    group[PHONG_BSDF], group.color_tag = 1, "SHADER"
    _interface(group)
    _contents(group)
    return group
