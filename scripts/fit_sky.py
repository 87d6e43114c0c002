"""Fit the table behind the Hosek / Wilkie sky to Cycles' pictures of it, and print the error on other skies.

python scripts/run.py python scripts/fit_sky.py
"""

import math
import tempfile
from itertools import product
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from phong_engine import compat
from phong_engine.core.nodes.spectrum import FROM_XYZ
from phong_engine.core.support.arrays import Array
from phong_engine.core.textures import daylight

_SIZE = 48
_DARKEST = 1e-4


def rendered(scene: Any, folder: str) -> Array:
    scene.render.filepath = str(Path(folder, "sky.exr"))
    bpy.ops.render.render(write_still=True)
    image: Any = bpy.data.images.load(scene.render.filepath)
    pixels = np.array(image.pixels).reshape(-1, 4)[:, :3].T
    bpy.data.images.remove(image)
    return pixels


def main() -> None:
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    scene: Any = bpy.context.scene
    scene.render.engine, scene.render.resolution_x, scene.render.resolution_y = "CYCLES", _SIZE, _SIZE
    scene.cycles.samples, scene.cycles.use_denoising, scene.cycles.filter_width = 1, False, 0.01
    compat.set_file_format(scene.render.image_settings, "OPEN_EXR")
    scene.camera = bpy.data.objects.new("Camera", bpy.data.cameras.new("Camera"))
    scene.collection.objects.link(scene.camera)
    scene.camera.data.type, scene.camera.data.panorama_type = "PANO", "EQUIRECTANGULAR"
    scene.camera.data.latitude_min, scene.camera.data.longitude_min = 0, 0
    scene.camera.rotation_euler = math.pi / 2, 0, -math.pi / 2
    scene.world = bpy.data.worlds.new("World")
    scene.world.cycles.sampling_method = "NONE"
    tree = compat.ensure_nodes(scene.world)
    sky, color = tree.nodes.new("ShaderNodeTexSky"), tree.nodes["Background"].inputs[0]
    sky.sky_type = "HOSEK_WILKIE"
    turn, rise = (np.mgrid[:_SIZE, :_SIZE][::-1].reshape(2, -1) + 0.5) / _SIZE * [[math.pi], [math.pi / 2]]
    directions = np.stack([np.cos(rise) * np.cos(turn), np.cos(rise) * np.sin(turn), np.sin(rise)])
    tree.links.new(sky.outputs[0], color)

    with tempfile.TemporaryDirectory() as folder:

        def picture(height: float, turbidity: float, albedo: float) -> tuple[Any, Array]:
            sun = math.cos(height**3 * math.pi / 2), 0.0, math.sin(height**3 * math.pi / 2)
            sky.sun_direction, sky.turbidity, sky.ground_albedo = sun, turbidity, albedo
            return (sun, turbidity, albedo), np.linalg.solve(FROM_XYZ, rendered(scene, folder))

        # The normal equations, for all products of a weather term and a direction's term.
        squares, targets = [], []
        for case in product(np.linspace(0, 1, 11), (1, 1.4, 2, 2.5, 3, 4, 5, 7, 10), (0.1, 0.7)):
            weather, xyz = picture(*case)
            terms, factors = daylight.clear_sky_terms(directions, weather[0]), daylight.weather_terms(*weather)
            squares.append(np.kron(np.outer(factors, factors), terms @ terms.T))
            targets.append(np.kron(factors[:, None], terms @ np.log(np.maximum(xyz, _DARKEST)).T))
        solved = np.linalg.solve(sum(squares), sum(targets)).reshape(len(factors), -1, 3).swapaxes(1, 2)
        table = solved.reshape(len(factors), -1)
        np.savetxt(Path(daylight.__file__).with_name("clear_sky.txt"), table, "%.4f", header="By scripts/fit_sky.py")

        errors = []
        for case in np.random.default_rng(0).uniform((0.2, 1, 0), (1, 10, 1), (40, 3)).tolist():
            weather, xyz = picture(*case)
            errors.append(np.abs(daylight.hosek_wilkie(directions, *weather) - xyz).mean() / xyz.mean())
    print(f"Mean absolute error on 40 other skies: median {np.median(errors):.1%}, worst {max(errors):.1%}")


if __name__ == "__main__":
    main()
