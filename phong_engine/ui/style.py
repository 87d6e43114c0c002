"""The panels for cel shading and ink. The Render tab and the Material tab have the same ones."""

from typing import Any

from ..properties.style import EDGES
from .base import MaterialPanel, Panel, SwitchedPanel, props


def _tones(layout: Any, settings: Any, bands: int) -> None:
    props(layout, settings, "use_shadow_color")
    props(layout, settings, "shadow_color", active=settings.use_shadow_color)
    props(layout, settings, "use_band_edges")
    for number in range(min(bands - 1, EDGES)):
        column = layout.column(align=True)
        place = props(column, settings, active=settings.use_band_edges, align=True)
        place.prop(settings, "band_edges", index=number, text=f"Edge {number + 1}", slider=True)
        column.prop(settings, "band_softness", index=number, text="Softness", slider=True)
    props(layout, settings, "cel_shadows", "use_metal_paint", "use_cel_bump")


def _highlight(layout: Any, settings: Any, bands: int) -> None:
    props(layout, settings, "cel_highlight")
    props(layout, settings, "highlight_color", "highlight_size", active=settings.cel_highlight == "CUSTOM")


def _rim(layout: Any, settings: Any, bands: int) -> None:
    props(layout, settings, "rim_color")
    props(layout, settings, "rim_width", "rim_softness", "rim_side", active=any(settings.rim_color))


def _ink(layout: Any, settings: Any, bands: int) -> None:
    props(layout, settings, "outline_width", "outline_position")
    props(layout, settings, "use_outline_shade", "outline_shade" if settings.use_outline_shade else "outline_color")
    column = props(layout, settings, "outline_thinning", align=True)
    props(column, settings, "outline_distance", active=settings.outline_thinning > 0, align=True)


class _ScenePanel(Panel):
    bl_context = "render"
    bl_options = {"DEFAULT_CLOSED"}


class PHONG_PT_cel(_ScenePanel):
    bl_label = "Cel Shading"

    def body(self, layout: Any, scene: Any, context: Any) -> None:
        props(layout, scene.phong, "bands", "use_separate_lamps")
        _tones(layout, scene.phong, scene.phong.bands)


class PHONG_PT_cel_highlight(_ScenePanel):
    bl_label = "Highlight"
    bl_parent_id = "PHONG_PT_cel"

    def body(self, layout: Any, scene: Any, context: Any) -> None:
        _highlight(layout, scene.phong, scene.phong.bands)


class PHONG_PT_cel_rim(_ScenePanel):
    bl_label = "Rim Light"
    bl_parent_id = "PHONG_PT_cel"

    def body(self, layout: Any, scene: Any, context: Any) -> None:
        _rim(layout, scene.phong, scene.phong.bands)


class PHONG_PT_outline(_ScenePanel, SwitchedPanel):
    bl_label = "Outline"
    switch = "use_outline"

    def body(self, layout: Any, scene: Any, context: Any) -> None:
        _ink(layout, scene.phong, scene.phong.bands)
        props(layout, scene.phong, "outline_crease")


class _MaterialPanel(MaterialPanel):
    bl_options = {"DEFAULT_CLOSED"}


class PHONG_PT_material_cel(_MaterialPanel):
    bl_label = "Cel Shading and Ink"

    def body(self, layout: Any, material: Any, context: Any) -> None:
        props(layout, material.phong, "bands")
        if not material.phong.bands:
            layout.label(text=f"As the scene: {context.scene.phong.bands or 'off'}", icon="SCENE_DATA")


class _OwnPanel(_MaterialPanel, SwitchedPanel):
    """While it is off, it shows the scene's settings, which cannot be edited here."""

    bl_parent_id = "PHONG_PT_material_cel"
    part: Any  # one of the functions above

    def body(self, layout: Any, material: Any, context: Any) -> None:
        scene, column = context.scene.phong, layout.column()
        bands, column.enabled = material.phong.bands or scene.bands, getattr(material.phong, self.switch)
        column.active = scene.use_outline if self.switch == "use_own_outline" else bands > 0
        type(self).part(column, material.phong if column.enabled else scene, bands)


class PHONG_PT_own_tones(_OwnPanel):
    bl_label, switch, part = "Own Tones", "use_own_tones", _tones


class PHONG_PT_own_highlight(_OwnPanel):
    bl_label, switch, part = "Own Highlight", "use_own_highlight", _highlight


class PHONG_PT_own_rim(_OwnPanel):
    bl_label, switch, part = "Own Rim Light", "use_own_rim", _rim


class PHONG_PT_own_outline(_OwnPanel):
    bl_label, switch, part = "Own Outline", "use_own_outline", _ink


OF_SCENE = PHONG_PT_cel, PHONG_PT_cel_highlight, PHONG_PT_cel_rim, PHONG_PT_outline
OF_MATERIAL = PHONG_PT_material_cel, PHONG_PT_own_tones, PHONG_PT_own_highlight, PHONG_PT_own_rim, PHONG_PT_own_outline
