"""The renderer itself: numpy only, usable without Blender.

Describe a `Scene` and `render` it. To see how a pixel gets its colour, start with `integrator/loop.py`.
"""

from .frame.job import render
from .scene.camera import Aperture, Camera, Window
from .scene.description import Attribute, Light, Mesh, Model, Scene, Shutter, World
from .scene.material import Material, Medium
from .scene.panorama import Panorama
from .scene.settings import Display, Settings
from .scene.texture import Texture
from .support.errors import RenderError

__all__ = [
    "Aperture",
    "Attribute",
    "Camera",
    "Display",
    "Light",
    "Material",
    "Medium",
    "Mesh",
    "Model",
    "Panorama",
    "RenderError",
    "Scene",
    "Settings",
    "Shutter",
    "Texture",
    "Window",
    "World",
    "render",
]
