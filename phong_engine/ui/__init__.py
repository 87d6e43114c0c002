"""The panels, and what is drawn over the viewport."""

from contextlib import ExitStack

from ..hooks import add_classes
from . import light, material, object, overlay, render, sprites, stock, view_layer, viewport, world


def install(undo: ExitStack) -> None:
    stock.install(undo)
    overlay.install(undo)
    for module in (render, sprites, view_layer, world, object, light, material, viewport):
        add_classes(undo, module.CLASSES)
