"""The sky through a small window, with and without a portal in it."""

import bpy
import hard_scenes
import kit
import pytest
from hard_scenes import grain
from kit import light, principled
from tools import missed

pytestmark = pytest.mark.converged
SMOOTH = 2  # 8-bit levels of grain


def portal(location=(-2, 0, 1.4), size=0.9):
    lamp = light("AREA", location, (5, *location[1:]), size=size)
    lamp.data.cycles.is_portal = True


def assert_smooth(*portals):
    """Returns our picture and Cycles', in blocks. Cycles gets the right portals, and no others."""
    ours = kit.render()
    for lamp in [obj for obj in bpy.data.objects if obj.type == "LIGHT"]:
        bpy.data.objects.remove(lamp)
    for own in portals or [()]:
        portal(*own)
    with hard_scenes.denoised_cycles(128):
        right = kit.render()
    print(f"Grain: {grain(ours, right):.1f}")
    assert grain(ours, right) < SMOOTH, kit.keep_pictures(ours, right)
    return kit.blocks(ours), kit.blocks(right)


def assert_smooth_and_as_bright_as_in_cycles(*portals):
    kit.assert_alike(*assert_smooth(*portals), 0.05)


def interior(**window):
    hard_scenes.room(**window)
    hard_scenes.view((-0.5, -1.8, 1.3), (1.5, 2, 0.5), 30)


def test_a_window_is_found():
    interior()
    assert_smooth_and_as_bright_as_in_cycles()


def test_three_small_windows_are_found():
    interior(half=0.12, pier=1.72)
    assert_smooth_and_as_bright_as_in_cycles(*(((-2, y, 1.4), 0.3) for y in (-1.86, 0, 1.86)))


def test_a_portal_shows_a_hole_that_is_too_small_to_find():
    interior(half=0.004)
    for wall in [obj for obj in bpy.data.objects if obj.type == "MESH" and obj.location.x < -2]:
        wall.scale.x, wall.location.x = 0.0005, -2.05
    portal(*(hole := ((-2.05, 0, 1.4), 0.008)))
    assert_smooth_and_as_bright_as_in_cycles(hole)


@pytest.mark.parametrize("location", [(-2, 0.4, 1.6), (0, 0, 1)], ids=["half beside it", "in the room"])
def test_a_portal_in_the_wrong_place_neither_adds_light_nor_takes_any(location):
    interior()
    portal(location)
    assert_smooth_and_as_bright_as_in_cycles()


def metal_floor():
    hard_scenes.room(principled(Base_Color=0.1, Metallic=1, Roughness=0.35))
    hard_scenes.view((1.8, 0, 1.2), (-0.3, 0, 0), 45)


def test_the_windows_picture_in_a_rough_floor_is_smooth():
    metal_floor()
    assert_smooth()


@missed("dark metal is brighter at a slant than in Cycles, in both qualities")
def test_a_rough_floor_mirrors_the_window_as_in_cycles():
    metal_floor()
    assert_smooth_and_as_bright_as_in_cycles()


@missed("the lobe is a stretched cosine")
def test_a_rough_floor_mirrors_the_window_as_in_reference_quality():
    metal_floor()
    ours = kit.render()
    kit.reference(256)
    kit.assert_alike(kit.blocks(ours), kit.blocks(kit.render()), 0.05)
