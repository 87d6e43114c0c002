"""Each shortcut can be switched off, and says what it assumes."""

import importlib
from dataclasses import replace

import numpy as np
import pytest

from phong_engine.core import Aperture, Camera, Light, Material, Medium, Mesh, Model, Scene, Settings, World, render
from phong_engine.core.nodes import inputs
from phong_engine.core.scene.graph import apply, look
from phong_engine.core.shortcuts.batch import SHORTCUTS, taken


def ball(material, x, y, radius=0.6, steps=12):
    latitude, longitude = np.meshgrid(
        np.linspace(-0.5, 0.5, steps + 1) * np.pi, np.linspace(0, 2 * np.pi, 2 * steps + 1)
    )
    normals = np.dstack([np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)])
    a = np.arange(normals.size // 3).reshape(latitude.shape)[:-1, :-1].ravel()
    triangles = np.vstack([np.c_[a, a + steps + 1, a + steps + 2], np.c_[a, a + steps + 2, a + 1]])
    return Model(Mesh.from_rows(normals * radius + (x, y, 0.65), triangles, normals), [material])


def lamp(x, y, z, **options):
    matrix = np.eye(4)
    matrix[:3, 3] = x, y, z
    return Light("POINT", matrix, power=250, **options)


@pytest.fixture
def scene():
    """Something for every shortcut but that of uneven volumes, which is slow."""
    pytest.importorskip("embreex")
    plastic = Material(ks=2, n=400, reflectance=0.04, grazing=1, roughness=0.5)
    metal = Material(ka=0, kd=0, ks=20, n=300, reflectance=0.8, grazing=1, roughness=0.25)
    glass = Material(ka=0, kd=0, ks=0, kt=1, glass=1, medium=Medium(absorption=(0.5, 0.1, 0)))
    haze = Material(ka=0, kd=0, ks=0, clear=1, medium=Medium(scattering=(0.03,) * 3))
    floor = Model(Mesh.from_rows([(-30, -9, 0), (30, -9, 0), (0, 30, 0)], [(0, 1, 2)]), [Material(ks=0)])
    models = [floor, ball(plastic, -1.3, 0), ball(metal, 0, 0.5), ball(glass, 1.3, 0), ball(haze, 0, 0, 2.5, 4)]
    camera = replace(Camera.look_at((0, -6, 3), (0, 0, 0.5)), aperture=Aperture(0.08, 5))
    lights = [lamp(3, -2, 4), lamp(-3, -2, 4, radius=0.6)]
    return Scene(camera, models, lights, World(0.2), Settings(64, 48, samples=16, lighting="FULL"))


def picture(scene, **settings):
    return render(replace(scene, settings=replace(scene.settings, **settings)))["combined"].clip(0, 1)


def blocks(pixels):
    return pixels[..., :3].reshape(12, 4, 16, 4, 3).mean(axis=(1, 3))


@pytest.mark.parametrize("name", SHORTCUTS)
@pytest.mark.converged
def test_without_one_the_picture_is_another_but_alike(scene, name):
    if name == "clouds":
        uneven = Medium(scattering=apply(lambda position: 0.2 + 0.2 * np.sin(4 * position[:1]), look(inputs.position)))
        scene = replace(
            scene, models=[*scene.models[:-1], ball(Material(0, 0, 0, clear=1, medium=uneven), 0, 0, 2.5, 4)]
        )
    fast, without = picture(scene), picture(scene, without={name})
    assert np.abs(fast - without).max() > 1e-3
    assert np.abs(blocks(fast) - blocks(without)).mean() < 0.04 * blocks(fast).mean()


@pytest.mark.converged
def test_without_any_fast_quality_is_reference_quality(scene):
    reference = picture(scene, quality="REFERENCE")
    assert np.array_equal(picture(scene, without=set(SHORTCUTS)), reference)
    assert not taken(replace(scene, settings=Settings(without=set(SHORTCUTS) - {"fine_detail"})))
    assert 0 < np.abs(blocks(picture(scene)) - blocks(reference)).mean() < 0.04 * blocks(reference).mean()


@pytest.mark.parametrize("name", SHORTCUTS)
def test_each_is_a_module_that_states_its_assumption(name):
    text = importlib.import_module(f"phong_engine.core.shortcuts.{name}").__doc__
    assert "\nAssumes: " in text and "\nNotices: " in text
