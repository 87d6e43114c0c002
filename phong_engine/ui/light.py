"""The light's Data tab."""

from typing import Any

from .base import Panel, SwitchedPanel, note, props

_PHYSICAL = {"SUN": "strength / π", "POINT": "W / (4π²d²)", "SPOT": "W / (4π²d²)", "AREA": "W·cos θ / (π²d²)"}
_POLYNOMIAL = "({c0:g} + {c1:g}·d + {c2:g}·d²)"
# Each falloff's formula and the constants in it.
_FALLOFFS = {
    "NONE": ("{intensity:g}", ()),
    "DISTANCE": ("{intensity:g} / (d + {c:g})", ("c",)),
    "INVERSE_SQUARE": ("{intensity:g} / d²", ()),
    "POLYNOMIAL": ("{intensity:g} / " + _POLYNOMIAL, ("c0", "c1", "c2")),
    "CLAMPED": ("{intensity:g} · min(1, 1 / " + _POLYNOMIAL + ")", ("c0", "c1", "c2")),
}


def _falloff(light: Any) -> tuple[str, tuple[str, ...]]:
    if light.phong.attenuation == "PHYSICAL":
        return _PHYSICAL[light.type], ()
    return _FALLOFFS["NONE" if light.type == "SUN" else light.phong.attenuation]


def formula(light: Any) -> str:
    """The factor f of the equation, with this light's numbers."""
    settings = light.phong
    text = _falloff(light)[0].format(
        **{name: round(getattr(settings, name), 4) for name in ("intensity", "c", "c0", "c1", "c2")}
    )
    if light.type == "SPOT":
        text += " · cone"
    if settings.focus and light.type != "SUN":
        text += f" · (cos θ)^{settings.focus:.4g}"
    return f"f = {text}"


class _LightPanel(Panel):
    bl_context = "data"
    subject = "light"


class PHONG_PT_light(_LightPanel):
    bl_label = "Light"

    def body(self, layout: Any, light: Any, context: Any) -> None:
        row = layout.row()
        row.use_property_split = False
        row.prop(light, "type", expand=True)
        layout.prop(light, "color")
        if hasattr(light, "use_temperature"):
            props(layout, light, "use_temperature", *["temperature"] * light.use_temperature)
        if light.phong.attenuation == "PHYSICAL":
            props(layout, light, *(name for name in ("energy", "exposure", "normalize") if hasattr(light, name)))
        else:
            layout.prop(light.phong, "intensity")

        if light.type == "SUN":
            layout.prop(light, "angle")
        elif light.type == "AREA":
            layout.prop(light, "shape")
            props(layout, light, "size", *["size_y"] * (light.shape in ("RECTANGLE", "ELLIPSE")), align=True)
        else:
            layout.prop(light, "shadow_soft_size", text="Radius")
            props(layout, light, "use_soft_falloff", active=light.phong.attenuation == "PHYSICAL")
        props(layout, light, active=context.scene.phong.use_shadows).prop(light, "use_shadow", text="Cast Shadow")


class PHONG_PT_light_falloff(_LightPanel):
    bl_label = "Falloff"
    bl_parent_id = "PHONG_PT_light"

    def body(self, layout: Any, light: Any, context: Any) -> None:
        layout.prop(light.phong, "attenuation")
        props(layout, light.phong, *_falloff(light)[1], align=True)
        note(layout, context, formula(light), "DRIVER")


class PHONG_PT_light_terms(_LightPanel):
    bl_label = "Terms"
    bl_parent_id = "PHONG_PT_light"

    def body(self, layout: Any, light: Any, context: Any) -> None:
        props(layout, light.phong, "ambient", "diffuse", "specular")
        column = layout.column(align=True)
        column.prop(light, "diffuse_factor", text="Diffuse ×")
        column.prop(light, "specular_factor", text="Specular ×")


class PHONG_PT_light_beam(_LightPanel):
    bl_label = "Beam Shape"
    bl_parent_id = "PHONG_PT_light"

    @classmethod
    def applies(cls, light: Any) -> bool:
        return light.type != "SUN"

    def body(self, layout: Any, light: Any, context: Any) -> None:
        own = {"SPOT": ("spot_size", "spot_blend", "show_cone"), "AREA": ("spread",)}
        props(layout, light, *own.get(light.type, ()))
        layout.prop(light.phong, "focus")


class PHONG_PT_light_flaps(_LightPanel, SwitchedPanel):
    bl_label = "Flaps"
    bl_parent_id = "PHONG_PT_light"
    bl_options = {"DEFAULT_CLOSED"}
    switch = "use_flaps"

    def body(self, layout: Any, light: Any, context: Any) -> None:
        props(layout, light.phong, "flap_min", "flap_max")


CLASSES = PHONG_PT_light, PHONG_PT_light_falloff, PHONG_PT_light_terms, PHONG_PT_light_beam, PHONG_PT_light_flaps
