"""The Render tab."""

from typing import Any

from ..core.rays.tracer import choose_tracer
from ..engine import darkness, reports
from ..looks import active_look, colors_are_spoiled
from ..sync.cameras import panorama_of
from ..sync.settings import MOST_FAST_SAMPLES, WHOLE_FRAME_NOTE, is_fast, read_display
from . import style
from .base import Panel, labelled, note, props

_MOST_WARNINGS = 30
_FEW_SAMPLES = 64
_CORNER_OPTIONS = "attribute", "light_only", "highlights"


class _RenderPanel(Panel):
    bl_context = "render"


class PHONG_PT_shading(_RenderPanel):
    bl_label = "Shading"

    def body(self, layout: Any, scene: Any, context: Any) -> None:
        row, look = layout.column(), active_look(scene)
        text = f"Look: {look.label}" if look else "Choose a Look"
        row.operator_menu_enum("phong.apply_look", "look", text=text, icon="PRESET")
        row.operator("phong.compare", text="Compare…", icon="ARROW_LEFTRIGHT")
        props(layout, scene.phong, "lighting", "use_bounce")
        props(layout, scene.phong, "shading", "specular_model", "two_sided", "local_viewer")


class PHONG_PT_warnings(_RenderPanel):
    bl_label = "Warnings"

    def draw_header_preset(self, context: Any) -> None:
        if self.layout and (count := len(reports.of(context.scene))):
            self.layout.label(text=str(count), icon="ERROR")

    def body(self, layout: Any, scene: Any, context: Any) -> None:
        messages = list(reports.of(scene).items())
        for message, culprit in messages[:_MOST_WARNINGS]:
            box = note(layout, context, message, "ERROR")
            if culprit:
                box.operator("phong.select_culprit", text="Select", icon="RESTRICT_SELECT_OFF").uid = culprit
            elif message == darkness.NO_BOUNCE and not scene.phong.use_bounce:
                box.operator("phong.use_bounce", icon="LIGHT")
        if len(messages) > _MOST_WARNINGS:
            layout.label(text=f"{len(messages) - _MOST_WARNINGS} more are in the Info editor")
        elif not messages:
            layout.label(text="None from the last render", icon="CHECKMARK")


class PHONG_PT_sampling(_RenderPanel):
    bl_label = "Sampling"

    def body(self, layout: Any, scene: Any, context: Any) -> None:
        settings, fast = scene.phong, is_fast(scene)
        props(layout, settings, "quality", active=not panorama_of(scene.camera))
        layout.prop(settings, "samples")
        if fast and settings.samples > MOST_FAST_SAMPLES:
            note(layout, context, f"Fast quality takes {MOST_FAST_SAMPLES} at most")
        elif not fast and settings.samples < _FEW_SAMPLES:
            note(layout, context, f"Soft light is grainy with under {_FEW_SAMPLES} samples")
        props(layout, settings, "shadow_samples", active=fast)
        props(layout, settings, "max_depth", "use_shadows", "use_dof")


class PHONG_PT_motion_blur(_RenderPanel):
    bl_label = "Motion Blur"
    bl_options = {"DEFAULT_CLOSED"}

    def draw_header(self, context: Any) -> None:
        layout: Any = self.layout
        layout.prop(context.scene.render, "use_motion_blur", text="")

    def body(self, layout: Any, scene: Any, context: Any) -> None:
        layout.active = scene.render.use_motion_blur
        if scene.render.use_motion_blur and is_fast(scene):
            note(layout, context, "It needs Reference quality", "ERROR").prop(scene.phong, "quality")
        layout.prop(scene.render, "motion_blur_position", text="Position")
        layout.prop(scene.render, "motion_blur_shutter")
        layout.template_curve_mapping(scene.render, "motion_blur_shutter_curve")


class PHONG_PT_display(_RenderPanel):
    bl_label = "Display"

    def body(self, layout: Any, scene: Any, context: Any) -> None:
        settings, display = scene.phong, read_display(scene)
        props(layout, settings, "normalize", *["white"] * (settings.normalize == "FIXED"))
        props(layout, settings, "display", *["gamma"] * (settings.display == "DIRECT"))
        props(layout, settings, "levels", active=not display.palette)
        row = labelled(layout, "Palette")
        row.prop_search(settings, "palette", context.blend_data, "palettes", text="")
        row.operator("phong.load_palette", text="", icon="FILEBROWSER")
        if settings.palette:
            layout.template_palette(settings, "palette")
        props(
            layout,
            settings,
            "dither",
            *["halftone_size"] * (settings.dither == "HALFTONE"),
            active=display.quantizes and not display.use_sprite,
        )
        if colors_are_spoiled(scene):
            note(layout, context, "Blender's color management and dither will change these colors", "ERROR").operator(
                "phong.exact_colors"
            )
        if scene.render.use_border and display.needs_whole_frame:
            note(layout, context, WHOLE_FRAME_NOTE)


class PHONG_PT_period(_RenderPanel):
    bl_label = "Period Options"
    bl_options = {"DEFAULT_CLOSED"}

    def body(self, layout: Any, scene: Any, context: Any) -> None:
        props(layout, scene.phong, "pixel_size", "use_sprite", "texture_filter")
        for switch, strength in (("use_affine_textures", "affine_strength"), ("use_vertex_snap", "snap_strength")):
            props(props(layout, scene.phong, switch), scene.phong, strength, active=getattr(scene.phong, switch))


class PHONG_PT_film(_RenderPanel):
    bl_label = "Film"
    bl_options = {"DEFAULT_CLOSED"}

    def body(self, layout: Any, scene: Any, context: Any) -> None:
        props(layout, scene.render, "filter_size", active=scene.phong.samples > 1)
        layout.prop(scene.render, "film_transparent", text="Transparent")


class PHONG_PT_performance(_RenderPanel):
    bl_label = "Performance"
    bl_options = {"DEFAULT_CLOSED"}

    def body(self, layout: Any, scene: Any, context: Any) -> None:
        props(layout, scene.render, "threads_mode")
        props(layout, scene.render, "threads", active=scene.render.threads_mode == "FIXED")
        layout.prop(scene.phong, "tracer")
        layout.label(text=f"Rays: {choose_tracer(scene.phong.tracer).name}", icon="INFO")


class PHONG_PT_simplify(_RenderPanel):
    bl_label = "Simplify"
    bl_options = {"DEFAULT_CLOSED"}

    def draw_header(self, context: Any) -> None:
        layout: Any = self.layout
        layout.prop(context.scene.render, "use_simplify", text="")

    def body(self, layout: Any, scene: Any, context: Any) -> None:
        layout.active = scene.render.use_simplify
        for name, label in (("subdivision", "Max Subdivision"), ("child_particles", "Child Particles")):
            column = layout.column(align=True)
            column.label(text=label)
            column.prop(scene.render, f"simplify_{name}", text="Viewport")
            column.prop(scene.render, f"simplify_{name}_render", text="Render")


class PHONG_PT_bake(_RenderPanel):
    bl_label = "Bake"
    bl_options = {"DEFAULT_CLOSED"}

    def body(self, layout: Any, scene: Any, context: Any) -> None:
        options, mode = scene.phong_bake, scene.phong_bake.mode
        layout.operator("phong.bake_image", text="Bake to Image", icon="RENDER_STILL")
        props(layout, options, "mode")
        if mode == "AO" and scene.world:
            layout.prop(scene.world.light_settings, "distance")
        props(
            layout, options, *["use_highlights"] * (mode == "COMBINED"), *["use_bands"] * (mode != "AO"), "use_display"
        )
        props(layout, scene.render.bake, "margin", "use_clear")
        props(layout, options, "overwrite")
        props(layout, options, "size", "use_float", "use_atlas")


class PHONG_PT_bake_corners(_RenderPanel):
    bl_label = "Vertex Colors"
    bl_parent_id = "PHONG_PT_bake"

    def body(self, layout: Any, scene: Any, context: Any) -> None:
        button = layout.operator("phong.bake_lighting", text="Bake to Color Attribute", icon="GROUP_VCOL")
        # This editor has no redo panel, so the operator's options are set beforehand.
        options = context.window_manager.operator_properties_last("phong.bake_lighting")
        props(layout, options, *_CORNER_OPTIONS)
        for name in _CORNER_OPTIONS:
            setattr(button, name, getattr(options, name))


CLASSES = (
    PHONG_PT_shading,
    *style.OF_SCENE,
    PHONG_PT_warnings,
    PHONG_PT_sampling,
    PHONG_PT_motion_blur,
    PHONG_PT_display,
    PHONG_PT_period,
    PHONG_PT_film,
    PHONG_PT_performance,
    PHONG_PT_simplify,
    PHONG_PT_bake,
    PHONG_PT_bake_corners,
)
