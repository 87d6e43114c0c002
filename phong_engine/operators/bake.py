"""Baking the lighting into a colour attribute."""

from typing import Any

import bpy
import numpy as np
from bpy.props import BoolProperty, StringProperty

from ..core import Camera, Model, RenderError
from ..core.baking.corners import corner_colors, stage_for_baking
from ..core.stage.stage import Stage
from ..sync.cameras import scene_camera
from ..sync.notes import Notes
from ..sync.session import Session
from ..sync.settings import read_settings
from .base import editable, finished

_CORNERS = ("corner", "")


class PHONG_OT_bake_lighting(bpy.types.Operator):
    """Store the light and shadow at each face corner of the selected meshes in a color attribute"""

    bl_idname = "phong.bake_lighting"
    bl_label = "Bake Lighting to Color Attribute"
    bl_options = {"REGISTER", "UNDO"}

    attribute: StringProperty(
        name="Attribute", description="The color attribute to make or replace", default="Lighting"
    )
    light_only: BoolProperty(
        name="Light Only", description="Leave out the materials' colors, to multiply by textures later"
    )
    highlights: BoolProperty(name="Highlights", description="Include highlights as the scene's camera sees them")

    @classmethod
    def poll(cls, context: Any) -> bool:
        cls.poll_message_set("Select a mesh in Object Mode")
        return context.mode == "OBJECT" and any(obj.type == "MESH" for obj in context.selected_objects)

    def execute(self, context: Any) -> Any:
        notes = Notes(lambda message: self.report({"WARNING"}, message))
        targets: dict[Any, Any] = {}  # by mesh
        for obj in context.selected_objects:
            if obj.type == "MESH" and (problem := self._obstacle(context, obj, targets)):
                notes.warn(f'Object "{obj.name}" is not baked: {problem}')
            elif obj.type == "MESH":
                targets[obj.data] = obj
        try:
            stage = self._stage(context, targets, notes)
        except RenderError as error:
            self.report({"ERROR"}, str(error))
            return finished(False)
        models = {model.tag: model for model in stage.integrator.surfaces.shapes.instances.models}
        for obj in targets.values():
            if obj.session_uid in models:
                self._store(obj.data, stage, models[obj.session_uid])
        self._session.materials.warn_of(stage.integrator.surfaces.table.shaded_materials())
        return finished(targets)

    def _obstacle(self, context: Any, obj: Any, targets: dict[Any, Any]) -> str:
        existing = obj.data.attributes.get(self.attribute)
        if not editable(obj.data):
            return "its mesh is linked from another file"
        if obj.data in targets:
            return f'it shares its mesh with "{targets[obj.data].name}"'
        if len(obj.evaluated_get(context.evaluated_depsgraph_get()).data.loops) != len(obj.data.loops):
            return "its modifiers add or remove faces, so apply them first"
        if existing and (existing.domain != "CORNER" or not existing.data_type.endswith("_COLOR")):
            return f'its attribute "{self.attribute}" is not a face corner color; choose another name'
        return ""

    def _stage(self, context: Any, targets: dict[Any, Any], notes: Notes) -> Stage:
        depsgraph, scene, session = context.evaluated_depsgraph_get(), context.scene, Session(notes)
        self._session = session
        for _ in session.read(depsgraph, [_CORNERS]):
            pass
        # A material that shows the last bake must not darken the next.
        for model in session.models:
            obj = next((obj for obj in targets.values() if obj.session_uid == model.tag), None)
            if obj and obj.data.attributes.default_color_name == self.attribute:
                model.mesh.attributes.pop(("color", ""), None)
        size = scene.render.resolution_x, scene.render.resolution_y
        camera = Camera.look_at((0, -10, 0), (0, 0, 0))
        if scene.camera:
            camera = scene_camera(scene.camera, scene.render, size, scene.camera.matrix_world, None, Notes())
        tags = {obj.session_uid for obj in targets.values()}
        baked = [model for model in session.models if model.tag in tags and len(model.matrices)]
        return stage_for_baking(session.scene(camera, read_settings(scene, context.view_layer, size)), baked)

    def _store(self, mesh: Any, stage: Stage, model: Model) -> None:
        colors = corner_colors(stage, model, self.highlights, self.light_only).reshape(3, -1)
        corner, count = model.mesh.attributes[_CORNERS].index.T.ravel(), len(mesh.loops)
        rgba = np.ones((count, 4), np.float32)
        rgba[:, :3] = np.stack([np.bincount(corner, row, count) for row in colors], axis=1)
        rgba[:, :3] /= np.bincount(corner, minlength=count).clip(1)[:, None]
        layers = mesh.color_attributes
        layer = layers.get(self.attribute) or layers.new(self.attribute, "FLOAT_COLOR", "CORNER")
        layer.data.foreach_set("color", rgba.ravel())
        layers.active_color = layer
        layers.default_color_name = layers.default_color_name or layer.name
        mesh.update()


CLASSES = (PHONG_OT_bake_lighting,)
