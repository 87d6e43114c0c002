"""The scene's camera, or the viewport's point of view."""

from dataclasses import replace
from typing import Any

import numpy as np
from bpy_extras.view3d_utils import location_3d_to_region_2d

from .. import compat
from ..core.scene.camera import Aperture, Camera, Window
from ..core.scene.panorama import KINDS, Panorama
from .notes import Notes


def unscaled(matrix: Any) -> Any:
    result = np.array(matrix, float).reshape(4, 4)
    sizes = np.linalg.norm(result[:3, :3], axis=0)
    result[:3, :3] = result[:3, :3] / sizes if sizes.min() > 1e-12 else np.eye(3)
    return result


def scene_camera(
    obj: Any, render: Any, size: tuple[int, int], matrix: Any, shift_x: float | None, notes: Notes
) -> Camera:
    """`matrix` and `shift_x` are those of the current stereo view."""
    width, height = size[0] * render.pixel_aspect_x, size[1] * render.pixel_aspect_y
    if obj.type != "CAMERA":  # any object can stand in for a camera, and nothing is clipped then
        x, y = (side / max(width, height) * 18 / compat.stand_in_lens(obj) for side in (width, height))
        return Camera(unscaled(matrix), (-x, x, -y, y), near=1e-5, far=1e5)
    data = obj.data
    shift = data.shift_x if shift_x is None else shift_x, data.shift_y
    if panorama := panorama_of(obj, width / height):
        return _panoramic(obj, unscaled(matrix), panorama, *shift)
    if data.type not in ("PERSP", "ORTHO"):
        notes.warn(f'Camera "{obj.name}": this kind of lens is not supported; a perspective one is used', obj)
    fitted = {"AUTO": max(width, height), "HORIZONTAL": width, "VERTICAL": height}[data.sensor_fit]
    sensor = data.sensor_height if data.sensor_fit == "VERTICAL" else data.sensor_width
    extent = data.ortho_scale if data.type == "ORTHO" else sensor / data.lens
    x, y = shift[0] * extent, shift[1] * extent
    half_x, half_y = extent * width / fitted / 2, extent * height / fitted / 2
    frame = x - half_x, x + half_x, y - half_y, y + half_y
    return Camera(unscaled(matrix), frame, data.type == "ORTHO", data.clip_start, data.clip_end, aperture_of(obj))


def panorama_of(obj: Any, aspect: float = 1.0) -> Panorama | None:
    """For a frame of that width ÷ height."""
    if obj is None or obj.type != "CAMERA" or obj.data.type != "PANO" or obj.data.panorama_type not in KINDS:
        return None
    data = obj.data
    size = data.sensor_height if data.sensor_fit == "VERTICAL" else data.sensor_width
    is_width = data.sensor_fit == "HORIZONTAL" or (data.sensor_fit == "AUTO" and aspect > 1)
    return Panorama(
        data.panorama_type,
        (data.longitude_min, data.longitude_max),
        (data.latitude_min, data.latitude_max),
        data.fisheye_fov,
        (size, size / aspect) if is_width else (size * aspect, size),
        data.fisheye_lens,
        tuple(getattr(data, f"fisheye_polynomial_k{power}") for power in range(5)),
    )


def _panoramic(obj: Any, matrix: Any, panorama: Panorama, x: float, y: float) -> Camera:
    """Its shift, x and y, is in widths and heights of the frame."""
    near, far = obj.data.clip_start, obj.data.clip_end
    return Camera(matrix, (x, x + 1, y, y + 1), False, near, far, aperture_of(obj), panorama)


def aperture_of(obj: Any) -> Aperture | None:
    if obj is None or obj.type != "CAMERA" or not obj.data.dof.use_dof:
        return None
    dof, matrix = obj.data.dof, unscaled(obj.matrix_world)
    focus = dof.focus_distance
    if target := dof.focus_object:
        bone = target.pose and target.pose.bones.get(dof.focus_subtarget)
        place = np.array((target.matrix_world @ bone.matrix if bone else target.matrix_world).translation)
        focus = abs(float((place - matrix[:3, 3]) @ matrix[:3, 2]))
    radius = (1.0 if obj.data.type == "ORTHO" else obj.data.lens / 1000) / (2 * max(dof.aperture_fstop, 1e-5))
    return Aperture(
        radius, max(focus, 1e-5), dof.aperture_blades, dof.aperture_rotation, min(max(dof.aperture_ratio, 0.25), 4)
    )


def viewport_camera(region_data: Any, camera_object: Any = None, scene: Any = None) -> Camera:
    """Taken from the matrices that the overlays are drawn with, so the two line up however the view is panned."""
    projection = np.array(region_data.window_matrix, float)
    orthographic = bool(projection[3, 3])
    scale, offset = projection[2, 2:]
    if orthographic:
        (x, y), near, far = -projection[:2, 3], (offset + 1) / scale, (offset - 1) / scale
    else:
        (x, y), near, far = projection[:2, 2], offset / (scale - 1), offset / min(scale + 1, -1e-9)
    frame = (*((x + side) / projection[0, 0] for side in (-1, 1)), *((y + side) / projection[1, 1] for side in (-1, 1)))
    matrix = unscaled(region_data.view_matrix.inverted_safe())
    looker = camera_object if region_data.view_perspective == "CAMERA" else None
    camera = Camera(matrix, tuple(map(float, frame)), orthographic, float(near), float(far), aperture_of(looker))  # type: ignore[arg-type]
    return _through_panorama(camera, looker, scene) if scene and panorama_of(looker) else camera


def _through_panorama(camera: Camera, obj: Any, scene: Any) -> Camera:
    """The panorama fills the camera's frame, which Blender draws as that of a perspective lens."""
    corners = np.array([corner.xy / -corner.z for corner in obj.data.view_frame(scene=scene)])
    low, size = corners.min(axis=0), np.ptp(corners, axis=0)
    panorama = panorama_of(obj, float(size[0] / size[1]))
    assert panorama
    whole = _panoramic(obj, camera.matrix, panorama, obj.data.shift_x, obj.data.shift_y)
    left, right, bottom, top = ((np.reshape(camera.frame, (2, 2)).T - low) / size + whole.frame[::2]).T.ravel().tolist()
    return replace(whole, frame=(left, right, bottom, top))


def render_region(context: Any) -> Window:
    """The pixels of the viewport to render. Through the camera, the scene's own border applies."""
    region, space, scene = context.region, context.space_data, context.scene
    whole, corner, size = (
        Window(0, 0, region.width, region.height),
        np.zeros(2),
        np.array((region.width, region.height)),
    )
    if context.region_data.view_perspective != "CAMERA":
        owner, prefix = space if space.use_render_border else None, "render_border"
    else:
        owner, prefix = scene.render if scene.render.use_border else None, "border"
        if owner and space.camera and space.camera.type == "CAMERA":
            points = (space.camera.matrix_world.normalized() @ v for v in space.camera.data.view_frame(scene=scene))
            places = np.array(
                [location_3d_to_region_2d(region, context.region_data, v, default=(0, 0)) for v in points]
            )
            corner, size = places.min(axis=0), np.ptp(places, axis=0)
    if owner is None:
        return whole
    shares = np.array([[getattr(owner, f"{prefix}_{end}_{axis}") for axis in "xy"] for end in ("min", "max")])
    return Window(*map(round, (corner + size * shares).ravel().tolist())).within(whole)
