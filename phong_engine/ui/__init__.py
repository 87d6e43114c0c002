"""The panels of the properties editor."""

from contextlib import ExitStack

from ..hooks import add_classes
from . import light, material, object, render, stock, view_layer, world


def install(undo: ExitStack) -> None:
    stock.install(undo)
    for module in (render, view_layer, world, object, light, material):
        add_classes(undo, module.CLASSES)
