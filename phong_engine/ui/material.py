"""The Material tab."""

from typing import Any

import bpy
from bl_ui.utils import PresetPanel

from ..authoring.bsdf import offer_bsdf
from ..operators.materials import PRESET_FOLDER
from ..sync.appearance.customize import problems
from . import style
from .base import MaterialPanel, SwitchedPanel, note, props, surface_nodes

_MAPS = ("kd_map", "ka_map", "ks_map", "n_map", "emission_map", "alpha_map", "normal_map", "bump_map")


def _ambient(layout: Any, settings: Any) -> None:
    props(layout, settings, "ambient_from_diffuse", heading="Ambient")
    if not settings.ambient_from_diffuse:
        layout.prop(settings, "ka", text="Color (ka)")


class PHONG_PT_material_presets(PresetPanel, bpy.types.Panel):
    bl_label = "Material Presets"
    preset_subdir = PRESET_FOLDER
    preset_operator = "phong.use_material_preset"
    preset_add_operator = "phong.add_material_preset"


class PHONG_MT_material(bpy.types.Menu):
    bl_label = "Phong Material"

    def draw(self, context: Any) -> None:
        layout: Any = self.layout
        layout.operator("phong.customize", text="Make All Selected Custom").selected = True
        layout.operator("phong.to_nodes")
        layout.prop_enum(context.material.phong, "source", "CUSTOM", text="Last Custom Settings")


class _CustomPanel(MaterialPanel):
    bl_parent_id = "PHONG_PT_surface"

    @classmethod
    def applies(cls, material: Any) -> bool:
        return material.phong.source == "CUSTOM"


class PHONG_PT_surface(MaterialPanel):
    bl_label = "Surface"

    def draw_header_preset(self, context: Any) -> None:
        PHONG_PT_material_presets.draw_panel_header(self.layout)

    def body(self, layout: Any, material: Any, context: Any) -> None:
        settings = material.phong
        is_custom, row = settings.source == "CUSTOM", layout.row(align=True)
        row.use_property_split = False
        row.prop_enum(settings, "source", "NODES")
        row.operator("phong.customize", text="Custom", depress=is_custom)
        row.menu("PHONG_MT_material", text="", icon="DOWNARROW_HLT")
        if is_custom:
            props(layout, settings, "kd")
            _ambient(layout, settings)
            props(layout, settings, "ks", "n", "fresnel")
            props(layout, settings, "emission", "alpha")
            props(layout, settings, "use_glass_alpha", active=settings.alpha < 1 or settings.alpha_map is not None)
            return
        for problem in problems(material):
            note(layout, context, problem[0].upper() + problem[1:], "ERROR")
        offer_bsdf()
        if not surface_nodes(layout, material):
            props(layout, material, "diffuse_color", "metallic", "specular_intensity", "roughness")


class PHONG_PT_rays(_CustomPanel):
    bl_label = "Mirror and Glass"

    def body(self, layout: Any, material: Any, context: Any) -> None:
        settings = material.phong
        props(layout, settings, "kr", "kt")
        column = props(layout, settings, "use_refraction", active=any(settings.kt))
        props(column, settings, "ior", active=settings.use_refraction)
        props(column, settings, "frost")
        props(layout, settings, "roughness", active=any(settings.kr) or any(settings.reflectance))
        props(
            layout, settings, "reflectance", active=settings.use_scene_light or context.scene.phong.lighting == "FULL"
        )


class PHONG_PT_maps(_CustomPanel):
    bl_label = "Maps"
    bl_options = {"DEFAULT_CLOSED"}

    def body(self, layout: Any, material: Any, context: Any) -> None:
        settings = material.phong
        for name in _MAPS:
            column = props(layout, settings, active=not (name == "ka_map" and settings.ambient_from_diffuse))
            label = settings.bl_rna.properties[name].name
            if getattr(settings, name):  # with its buttons, an image's name needs the whole width
                column.label(text=label)
                label = ""
            column.template_ID(settings, name, open="image.open", text=label.removesuffix(" Map"))
        props(layout, settings, "bump_height", active=settings.bump_map is not None)
        props(
            layout,
            settings,
            "map_scale",
            "map_offset",
            "use_map_clamp",
            active=any(getattr(settings, name) for name in _MAPS),
        )


class PHONG_PT_inside(MaterialPanel, SwitchedPanel):
    bl_label = "Inside"
    bl_options = {"DEFAULT_CLOSED"}
    switch = "use_inside"

    def body(self, layout: Any, material: Any, context: Any) -> None:
        inside = material.phong.inside
        column = props(layout, inside, "kd", active=context.scene.phong.two_sided)
        _ambient(column, inside)
        props(column, inside, "ks", "n", "emission")


class PHONG_PT_material_settings(MaterialPanel):
    bl_label = "Settings"

    def body(self, layout: Any, material: Any, context: Any) -> None:
        props(layout, material.phong, "shading", "specular_model", "use_vertex_color")
        props(layout, material.phong, "use_scene_light", active=context.scene.phong.lighting == "AUTO")
        props(layout, material, "use_backface_culling", "pass_index")


CLASSES = (
    PHONG_PT_material_presets,
    PHONG_MT_material,
    PHONG_PT_surface,
    PHONG_PT_rays,
    PHONG_PT_maps,
    PHONG_PT_inside,
    *style.OF_MATERIAL,
    PHONG_PT_material_settings,
)
