"""The renderer itself: numpy only, usable without Blender."""

from .camera import Camera, Window
from .errors import RenderError
from .job import render
from .material import Material
from .scene import Attribute, Light, Mesh, Model, Scene, World
from .settings import Display, Settings
from .texture import Texture

__all__ = [
    "Attribute",
    "Camera",
    "Display",
    "Light",
    "Material",
    "Mesh",
    "Model",
    "RenderError",
    "Scene",
    "Settings",
    "Texture",
    "Window",
    "World",
    "render",
]
