"""At the defaults, grain and flicker are no worse than in Cycles at 16 samples, denoised; and more samples help."""

import kit
import numpy as np
import pytest
from hard_scenes import SCENES, SIZE, denoised_cycles, flicker, grain, levels
from kit import put
from tools import missed

pytestmark = pytest.mark.converged
UNSEEN = 0.5  # 8-bit levels


GRAIN_MISSES = {
    "wet_floor": "the reflection is a little wider than Cycles'",
    "chrome": "the sun's highlight is narrower than Cycles'",
}


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[missed(GRAIN_MISSES[name])] if name in GRAIN_MISSES else []) for name in SCENES]
)
def test_grain(name):
    SCENES[name]()
    ours = kit.render()
    with denoised_cycles(512, seed=1):
        right = kit.render()
    with denoised_cycles(16):
        peer = grain(kit.render(), right)
    print(f"Grain: {grain(ours, right):.1f}, and {peer:.1f} in Cycles")
    assert levels(right).std() > 3
    assert grain(ours, right) <= max(peer, UNSEEN), kit.keep_pictures(ours, right)


def assert_steady(move):
    ours = flicker(move)
    with denoised_cycles(16):
        peer = flicker(move)
    print(f"Flicker: {ours:.1f}, and {peer:.1f} in Cycles")
    assert ours <= max(peer, UNSEEN)


@pytest.mark.parametrize("name", SCENES)
def test_flicker_as_the_camera_turns_by_a_fifth_of_a_pixel(scene, name):
    SCENES[name]()
    camera = scene.camera
    start, step = np.array(camera.rotation_euler), camera.data.sensor_width / camera.data.lens / SIZE[0] / 5
    assert_steady(lambda frame: put(camera, rotation_euler=start + np.array((0.6, 0, 0.8)) * step * frame))


@pytest.mark.parametrize(
    "name", ["neon", "wet_floor", pytest.param("chrome", marks=missed("hard light moves a sample at a time"))]
)
def test_flicker_as_a_lamp_moves_slowly(name):
    lamp = SCENES[name]()
    place, turn = np.array(lamp.location), np.array(lamp.rotation_euler)
    assert_steady(lambda frame: put(lamp, location=place + 0.002 * frame, rotation_euler=turn + 0.002 * frame))


@pytest.mark.parametrize(
    ("name", "setting"),
    [(name, "samples") for name in ("chrome", "far_floor", "far_wall", "wires", "grass")]
    + [(name, "shadow_samples") for name in ("window", "wet_floor", "chrome", "grass")],
)
def test_more_samples_bring_fast_quality_nearer_to_reference(scene, name, setting):
    SCENES[name]()
    errors = []
    right = converged(name)
    for count in (4, 16, 64):
        setattr(scene.phong, setting, count)
        errors.append(grain(kit.render(), right))
    print(np.round(errors, 2))
    assert errors[0] > errors[1] > errors[2]


PICTURES = {}


def converged(name):
    if name not in PICTURES:
        settings = kit.reference(256)
        PICTURES[name] = kit.render()
        put(settings, quality="FAST", samples=8)
    return PICTURES[name]
