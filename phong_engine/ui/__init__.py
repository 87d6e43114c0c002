"""The panels, and what is drawn over the viewport.

Each tab of the Properties editor has a module with a tuple of `CLASSES`, built on `base.Panel`. `stock` adds Phong to
those of Blender's own panels that apply to it.
"""

from contextlib import ExitStack

from ..hooks import add_classes
from . import (
    camera,
    light,
    material,
    nodes,
    object,
    other_engines,
    overlay,
    render,
    sprites,
    stock,
    view_layer,
    viewport,
    world,
)


def install(undo: ExitStack) -> None:
    stock.install(undo)
    overlay.install(undo)
    nodes.install(undo)
    for module in (render, sprites, view_layer, world, object, camera, light, material, viewport, other_engines):
        add_classes(undo, module.CLASSES)
