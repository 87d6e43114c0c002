"""The table of passes: the core's name for each, and Blender's."""

from operator import attrgetter
from typing import Any, NamedTuple

from ..compat import PASS_NAMES
from .compositing import passes_read


class Pass(NamedTuple):
    key: str
    name: str
    channels: str
    socket: Any
    switch: str  # its path from the view layer

    @property
    def label(self) -> str:
        return "UV" if self.key == "uv" else self.key.replace("_", " ").title()


PASSES = (
    Pass("combined", "Combined", "RGBA", "COLOR", ""),
    Pass("depth", "Depth", "Z", "VALUE", "use_pass_z"),
    Pass("mist", "Mist", "Z", "VALUE", "use_pass_mist"),
    Pass("position", "Position", "XYZ", "VECTOR", "use_pass_position"),
    Pass("normal", "Normal", "XYZ", "VECTOR", "use_pass_normal"),
    Pass("uv", "UV", "UVA", "VECTOR", "use_pass_uv"),
    Pass("object_index", PASS_NAMES["object_index"], "X", "VALUE", "use_pass_object_index"),
    Pass("material_index", PASS_NAMES["material_index"], "X", "VALUE", "use_pass_material_index"),
    Pass("ambient", "Ambient", "RGB", "COLOR", "phong.use_pass_ambient"),
    Pass("diffuse", "Diffuse", "RGB", "COLOR", "phong.use_pass_diffuse"),
    Pass("specular", "Specular", "RGB", "COLOR", "phong.use_pass_specular"),
    Pass("emission", PASS_NAMES["emission"], "RGB", "COLOR", "use_pass_emit"),
    Pass("rays", "Rays", "RGB", "COLOR", "phong.use_pass_rays"),
    Pass("background", PASS_NAMES["background"], "RGB", "COLOR", "use_pass_environment"),
)


# Cycles' inputs for a Denoise node. They are made only if the compositor reads them.
_FOR_DENOISING = (
    Pass("combined", "Noisy Image", "RGBA", "COLOR", ""),
    Pass("normal", "Denoising Normal", "XYZ", "VECTOR", ""),
    Pass("depth", "Denoising Depth", "Z", "VALUE", ""),
)


def enabled(scene: Any, view_layer: Any) -> list[Pass]:
    read = passes_read(scene, view_layer.name)
    switched = [item for item in PASSES if not item.switch or attrgetter(item.switch)(view_layer)]
    return switched + [item for item in _FOR_DENOISING if item.name in read]


def switch_of(view_layer: Any, item: Pass) -> tuple[Any, str]:
    """The owner and the name of the property that turns a pass on."""
    group, _, name = item.switch.rpartition(".")
    return getattr(view_layer, group) if group else view_layer, name
