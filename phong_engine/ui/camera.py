"""The Camera tab. Blender shows a panorama's settings only for Cycles."""

from typing import Any

from .base import Panel, note, props

_SETTINGS = {
    "EQUIRECTANGULAR": ("latitude_min", "latitude_max", "longitude_min", "longitude_max"),
    "FISHEYE_EQUIDISTANT": ("fisheye_fov",),
    "FISHEYE_EQUISOLID": ("fisheye_lens", "fisheye_fov"),
    "FISHEYE_LENS_POLYNOMIAL": ("fisheye_fov", *(f"fisheye_polynomial_k{power}" for power in range(5))),
    "MIRRORBALL": (),
}


class PHONG_PT_panorama(Panel):
    bl_label = "Panorama"
    bl_context = "data"
    subject = "camera"

    @classmethod
    def applies(cls, camera: Any) -> bool:
        return bool(camera.type == "PANO")

    def body(self, layout: Any, camera: Any, context: Any) -> None:
        props(layout, camera, "panorama_type", *_SETTINGS.get(camera.panorama_type, ()))
        known = camera.panorama_type in _SETTINGS
        note(layout, context, "Rendered in Reference quality" if known else "This type is not supported")


CLASSES = (PHONG_PT_panorama,)
