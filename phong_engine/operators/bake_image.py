"""Baking the lighting into images. The file changes only at the very end, so Esc leaves it as it was."""

from collections.abc import Generator, Sequence
from contextlib import closing
from types import SimpleNamespace
from typing import Any

import bpy
from bpy.props import IntProperty

from ..authoring import bake_pixels
from ..authoring.bake_targets import Slot, Target, planned, provided
from ..core import Model, RenderError
from ..core.baking.lightmaps import Bake, Lightmap, Part, slots_to_bake
from ..core.baking.stand_ins import Recipe
from ..engine.capture import described_for_baking
from ..properties.bake import BakeOptions
from ..sync.notes import Notes
from ..sync.settings import texture_gamma
from .base import LongOperator


def _quoted(names: Sequence[str]) -> str:
    names = list(dict.fromkeys(names))
    return ", ".join(f'"{name}"' for name in names[:4]) + (f" and {len(names) - 4} more" if len(names) > 4 else "")


def _uv_map(obj: Any) -> str:
    """The one that is selected, as for Cycles. Modifiers may have made it."""
    layers = obj.original.data.uv_layers or obj.data.uv_layers
    return (layers.active or layers[0]).name if layers else ""


def _slots(objects: Sequence[Any], models: dict[int, Model], notes: Notes) -> list[Slot]:
    """Of evaluated objects. Those that cannot be baked are left out with a warning, or an error if that is all."""
    slots, problems = list[Slot](), list[str]()
    for obj in objects:
        model, uv_map = models.get(uid := obj.original.session_uid), _uv_map(obj)
        if model is None:
            problems.append(f'Object "{obj.name}" has no faces, or is hidden from renders')
        elif not uv_map or ("uv", uv_map) not in model.mesh.attributes:
            problems.append(f'Object "{obj.name}" has no UV map to bake to. Unwrap it, as with UV > Smart UV Project')
        else:
            materials = [slot.material.original.session_uid if slot.material else 0 for slot in obj.material_slots]
            slots += [Slot(uid, own, (materials[: own + 1] or [0])[-1], uv_map) for own in slots_to_bake(model)]
    if not slots:
        raise RenderError(problems[0] if problems else "The selected objects have no faces to bake")
    for problem in problems:
        notes.warn(problem)
    return slots


def _lightmap(target: Target, models: dict[int, Model]) -> Lightmap:
    parts: dict[int, Part] = {}
    for slot in target.slots:
        parts.setdefault(slot.obj, Part(models[slot.obj], [], ("uv", slot.uv_map))).slots.append(slot.number)
    return Lightmap(target.size, list(parts.values()))


class PHONG_OT_bake_image(BakeOptions, LongOperator):
    """Bake the lighting of the selected meshes into their materials' active images, and make those that are missing"""

    bl_idname = "phong.bake_image"
    bl_label = "Bake Lighting to Image"
    bl_options = {"UNDO"}
    pause = 0.01  # the workers get their orders only during a step

    margin: IntProperty(name="Margin", description="Pixels by which each island is extended", default=16, min=0)

    @classmethod
    def poll(cls, context: Any) -> bool:
        cls.poll_message_set("Select a mesh in Object Mode, while nothing renders")
        is_free = context.mode == "OBJECT" and not bpy.app.is_job_running("RENDER")
        return is_free and any(obj.type == "MESH" for obj in context.selected_objects)

    def invoke(self, context: Any, event: Any) -> Any:
        return self.execute(context)

    def _options(self, scene: Any) -> Any:
        """What a script has passed, and else what the panel says."""
        panel = {name: getattr(scene.phong_bake, name) for name in BakeOptions.__annotations__}
        panel |= {"margin": scene.render.bake.margin}
        given = {name: getattr(self, name) for name in panel if self.properties.is_property_set(name, ghost=False)}
        return SimpleNamespace(**panel | given, clear=scene.render.bake.use_clear, gamma=texture_gamma(scene))

    def steps(self, context: Any) -> Generator[str, None, str]:
        options, threads = self._options(context.scene), context.scene.render.threads
        # 1. Read the scene, and choose the images.
        selected = [obj for obj in context.selected_objects if obj.type == "MESH"]
        keys = {("uv", _uv_map(obj.evaluated_get(context.evaluated_depsgraph_get()))) for obj in selected}
        scene, session = described_for_baking(context.scene, context.view_layer.name, keys)
        models = {model.tag: model for model in reversed(scene.models) if len(model.matrices)}
        notes, depsgraph = session.notes, context.evaluated_depsgraph_get()
        slots = _slots([obj.evaluated_get(depsgraph) for obj in selected], models, notes)
        targets = planned(slots, options.size, options.use_atlas, options.overwrite, notes)

        # 2. Bake.
        lightmaps = [_lightmap(target, models) for target in targets]
        recipe = Recipe(options.mode, options.use_highlights, options.use_bands, options.use_display, options.margin)
        bake = Bake(scene, lightmaps, recipe)
        with closing(bake.run(threads)) as work:
            for share in work:
                yield f"Baking: {share:.0%}"
        session.materials.warn_of(bake.stage.integrator.surfaces.table.shaded_materials())
        if bake.warning:
            notes.warn(bake.warning)

        # 3. Store.
        names = [self._stored(*pair, options, notes) for pair in zip(targets, lightmaps, strict=True)]
        if not any(names):
            raise RenderError(list(notes.messages)[-1])
        for message in notes.messages:
            self.report({"WARNING"}, message)
        for area in (area for window in bpy.data.window_managers[0].windows for area in window.screen.areas):
            area.tag_redraw()
        return f"Baked {_quoted(list(filter(None, names)))}"

    def _stored(self, target: Target, lightmap: Lightmap, options: Any, notes: Notes) -> str:
        """The image's name, or nothing."""
        if lightmap.pixels is None:
            names = _quoted([part.model.name for part in lightmap.parts])
            notes.warn(f"The UVs of {names} cover no pixel of the image. Unwrap them, as with UV > Smart UV Project")
            return ""
        image, where = provided(target, options.use_float, notes), None if options.clear else lightmap.covered
        # The display stage has allowed for its own gamma.
        bake_pixels.store(image, lightmap.pixels, where, None if options.use_display else options.gamma, notes)
        if lightmap.overlapping:
            notes.warn(
                f'The UVs of {_quoted(lightmap.overlapping)} overlap in "{image.name}", so some faces show the light'
                " of others. Give them a second UV map, as with UV > Lightmap Pack"
            )
        if lightmap.left_out:
            notes.warn(f'Some UVs of {_quoted(lightmap.left_out)} lie outside "{image.name}" or have no area in it')
        return image.name


CLASSES = (PHONG_OT_bake_image,)
