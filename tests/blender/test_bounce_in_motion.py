"""Bounced light from one frame to the next."""

import bpy
import kit
import numpy as np
import pytest
import rooms
from kit import put
from numpy.testing import assert_allclose
from tools import missed

import phong_engine
from phong_engine.core.bounce.gathering import Gatherer
from phong_engine.engine.capture import Listener, listening


@pytest.fixture(autouse=True)
def bouncing(scene):
    put(scene.phong, use_bounce=True, lighting="FULL")
    put(scene.render, threads_mode="FIXED", threads=1)


def frames(kind):
    """A function that renders the next frame: of one animation, or as a still, as on a farm."""
    listener = Listener(keep_pixels=True, sessions={} if kind == "animation" else None)
    put(bpy.context.view_layer, use_pass_position=True).phong.use_pass_ambient = True

    def frame():
        with listening(listener):
            bpy.ops.render.render()
        return {name: pixels[::-1].copy() for name, pixels in listener.frame.items()}

    return frame


_AIMED_ANEW = missed("each still aims its paths at the sunlit patch in its own way")


def on_the_wall(frame, places):
    """The bounced light at points of the world that the camera sees, from a plane fitted to the pixels round each."""
    position, light, found = frame["position"].reshape(-1, 3), frame["ambient"][..., 1].ravel(), []
    for place in places:
        near = np.argsort(np.linalg.norm(position - place, axis=1))[:9]
        offsets = np.column_stack([np.ones(9), (position[near] - place)[:, ::2]])
        found.append(np.linalg.lstsq(offsets, light[near], rcond=None)[0][0])
    return np.array(found)


def steps(pictures):
    """How much each differs from the last, as a share."""
    assert np.min(pictures) > 0.005
    return np.diff(np.log(pictures), axis=0)


@pytest.mark.converged
@pytest.mark.parametrize(
    ("room", "kind"), [("box", "stills"), ("door", "animation"), pytest.param("door", "stills", marks=_AIMED_ANEW)]
)
def test_it_does_not_swim_when_the_camera_moves(scene, room, kind):
    if room == "box":
        rooms.coloured_box((96, 96))
        places = [(x, 1, z) for x in np.linspace(-0.8, 0.8, 9) for z in (1.5, 1.65, 1.8)]
    else:
        rooms.room_with_a_door((128, 72))
        places = [(x, 3, z) for x in np.linspace(-2, 2, 9) for z in (0.5, 1.3, 2.2)]
    pictures, frame = [], frames(kind)
    for _ in range(6):
        pictures.append(on_the_wall(frame(), places))
        scene.camera.location.x += 0.02
        scene.camera.location.y += 0.06
        scene.camera.rotation_euler.z += 0.01
    print(f"It moves by up to {np.abs(steps(pictures)).max():.2%}")
    assert np.abs(steps(pictures)).max() < 0.015


@pytest.mark.converged
@pytest.mark.parametrize(
    ("room", "kind"), [("box", "stills"), ("door", "animation"), pytest.param("door", "stills", marks=_AIMED_ANEW)]
)
def test_it_does_not_flicker_when_an_object_moves(scene, room, kind):
    if room == "box":
        rooms.coloured_box()
        moved, still = scene.objects["Short"], np.s_[4:36, 4:60]
    else:
        rooms.room_with_a_door()
        moved, still = rooms.box((-0.5, 0, 0), (0, 0.5, 0.6), kit.matte()), np.s_[:28, :66]
    pictures, frame = [], frames(kind)
    for _ in range(6):
        pictures.append(frame()["ambient"].sum(axis=2)[still])
        moved.location.x -= 0.02
    jerks = np.abs(np.diff(steps(pictures), axis=0)) / 2  # how far a frame is from the mean of its neighbours
    print(f"It flickers by {jerks.mean():.2%} on average")
    assert jerks.mean() < 0.003 and np.quantile(jerks, 0.99) < 0.015


@pytest.fixture
def measuring(monkeypatch):
    """A function that renders an animation's next frame of the box. It gives the picture and the probes measured."""
    rooms.coloured_box((32, 32))
    measured, measure, frame = [], Gatherer.measure, frames("animation")

    def counting(gatherer, probes, rays):
        measured.append(probes.size)
        return measure(gatherer, probes, rays)

    def next_frame():
        measured.clear()
        return frame()["combined"], sum(measured)

    monkeypatch.setattr(Gatherer, "measure", counting)
    return next_frame


def changes(scene):
    """Makes one after another that no probe outlasts."""
    color = bpy.data.materials["Material"].node_tree.nodes["Diffuse BSDF"].inputs[0]
    yield put(scene.objects["AREA"].data, energy=5)
    yield put(scene.objects["Tall"], location=(0, 0.3, 0.6))
    yield put(color, default_value=(0.1, 0.1, 0.9, 1))


def test_probes_are_kept_while_only_the_camera_moves(scene, measuring):
    at_first = measuring()[1]
    scene.camera.location.x += 0.05
    assert measuring()[1] < 0.1 * at_first
    for _ in changes(scene):
        assert measuring()[1] > 0.9 * at_first


@missed("its noisy probes were aimed at the patches of an earlier frame")
def test_a_frame_with_kept_probes_is_the_same_as_a_still(scene, measuring):
    measuring()
    scene.camera.location.x += 0.05
    assert_allclose(measuring()[0], phong_engine.render_arrays()["combined"], atol=1e-5)


@pytest.mark.converged
@missed("its noisy probes are aimed at the patches of an earlier frame")
def test_a_frame_after_a_change_is_the_same_as_a_still(scene, measuring):
    measuring()
    scene.camera.location.x += 0.05
    for _ in changes(scene):
        assert_allclose(measuring()[0], phong_engine.render_arrays()["combined"], atol=1e-5)


def test_an_animation_says_once_that_it_is_wanted(scene, tmp_path):
    rooms.room_with_a_door()
    put(scene, frame_end=3).phong.use_bounce = False
    scene.render.filepath = f"{tmp_path}/"
    with listening(Listener(quiet=True)) as heard:
        bpy.ops.render.render(animation=True)
    assert len(heard.warnings) == 1 and "Bounced Light" in heard.warnings[0]
