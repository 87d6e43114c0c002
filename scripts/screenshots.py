"""Photograph the viewport and the panels in a real Blender, into docs/images."""

import sys
import tempfile
from collections.abc import Iterator
from typing import Any

import bpy
import demo
import get_blender
import numpy as np
import window
from bpy_extras.view3d_utils import location_3d_to_region_2d
from props import put

# Each picture's caption, the tab it shows, and the active object.
TABS = {
    "Render": ("RENDER", "Suzanne"),
    "View Layer": ("VIEW_LAYER", "Suzanne"),
    "World": ("WORLD", "Suzanne"),
    "Object": ("OBJECT", "Suzanne"),
    "Material that follows its nodes": ("MATERIAL", "Sphere.001"),
    "Custom material": ("MATERIAL", "Suzanne"),
    "Light": ("DATA", "Point"),
    "Output": ("OUTPUT", "Suzanne"),
}


def viewport(desk: Any, folder: str) -> Iterator[None]:
    with desk.inside():
        demo.build()
    desk.area("PROPERTIES").spaces.active.context = "MATERIAL"
    put(desk.rendered_view(bare=False).region_3d, view_perspective="CAMERA", view_camera_zoom=27)
    yield from desk.settle(130)
    yield from desk.pause(1)
    np.save(f"{folder}/viewport.npy", desk.screenshot())
    desk.area().spaces.active.overlay.show_overlays = False
    with desk.inside():
        bpy.ops.phong.explain("INVOKE_DEFAULT")  # type: ignore[attr-defined]
    view = desk.area().spaces.active.region_3d
    yield from desk.click(location_3d_to_region_2d(desk.region(), view, (2.9, -0.1, 1.75)))
    yield from desk.settle(130)
    yield from desk.pause(1)
    np.save(f"{folder}/explain.npy", desk.screenshot(desk.area()))


def panels(desk: Any, folder: str) -> Iterator[None]:
    types: Any = bpy.types
    desk.open_panels(types.MATERIAL_PT_preview, types.DATA_PT_preview, types.OBJECT_PT_visibility)
    with desk.inside():
        scene = demo.build()
    put(scene.phong, display="DIRECT", levels=32, dither="BAYER")
    scene.phong_sprites.animation = "ACTIONS"
    for name in ("Idle", "T-Pose", "Walk"):
        bpy.data.actions.new(name).phong.use_in_sheet = name != "T-Pose"  # type: ignore[attr-defined]
    put(scene.objects["Point"].data.phong, attenuation="POLYNOMIAL", c1=0.05)
    tree = scene.objects["Sphere.001"].active_material.node_tree
    tree.links.new(tree.nodes.new("ShaderNodeBevel").outputs[0], tree.nodes["Principled BSDF"].inputs[0])
    for panel in [panel for panel in types.Panel.__subclasses__() if getattr(panel, "bl_context", "") == "output"]:
        getattr(panel, "COMPAT_ENGINES", set()).discard("PHONG" if panel.__name__.startswith("RENDER") else "")
    for caption, (tab, name) in TABS.items():
        desk.window.view_layer.objects.active = scene.objects[name]
        yield from desk.pause()
        desk.area("PROPERTIES").spaces.active.context = tab
        yield from desk.pause(1)
        yield from desk.until(lambda: not desk.bpy.app.is_job_running("RENDER_PREVIEW"))
        yield from desk.pause(1)
        np.save(f"{folder}/{caption}.npy", desk.screenshot(desk.area("PROPERTIES")))


def main() -> None:
    from manual_pictures import save_sheet  # Pillow is here, but not in the Blender that runs the scenarios
    from PIL import Image

    blender = get_blender.find() or sys.exit("Screenshots need a Blender executable: see scripts/get_blender.py")
    with tempfile.TemporaryDirectory() as folder:
        window.run_in_window(blender, __file__, "viewport", folder, size=(1500, 860))
        window.run_in_window(blender, __file__, "panels", folder, size=(1920, 1800))
        shots = {
            name: Image.fromarray(np.load(f"{folder}/{name}.npy")[::-1]) for name in ("viewport", "explain", *TABS)
        }
    save_sheet("viewport", {"": shots.pop("viewport")})
    save_sheet("explain", {"": shots.pop("explain")})
    save_sheet("scene_panels", {name: shots.pop(name) for name in list(TABS)[:4]})
    save_sheet("material_panels", shots)


if __name__ == "__main__":
    main()
