"""Boxes of haze for the core's tests. The camera looks straight down on them."""

from dataclasses import replace

import numpy as np

from phong_engine.core import Camera, Material, Mesh, Model, Scene, Settings, World

CORNERS = np.array([(x, y, z) for x in (-1, 1) for y in (-1, 1) for z in (-1, 1)], float)
QUADS = np.array([(0, 1, 3, 2), (4, 6, 7, 5), (0, 4, 5, 1), (2, 3, 7, 6), (0, 2, 6, 4), (1, 5, 7, 3)])
FACES = np.vstack([QUADS[:, :3], QUADS[:, [0, 2, 3]]])
BOX = Mesh.from_rows(CORNERS, FACES)
WEDGE = Mesh.from_rows(CORNERS + np.outer(CORNERS[:, 1], (0.3, 0, 0)), FACES)  # no box, so it needs a tracer
SQUARE = Mesh.from_rows(CORNERS[[0, 4, 6, 2]] * (1, 1, 0), [(0, 1, 2), (0, 2, 3)])
BLACK = Material(ka=0, kd=0, ks=0)


def at(x=0, y=0, z=0, scale=1):
    matrix = np.diag([*np.broadcast_to(scale, 3), 1.0])
    matrix[:3, 3] = x, y, z
    return matrix


def filled(medium, mesh=BOX, matrix=None, **options):
    return Model(mesh, [replace(BLACK, clear=1, medium=medium)], (at() if matrix is None else matrix)[None], **options)


def sheet(z, **coefficients):
    return Model(SQUARE, [replace(BLACK, **coefficients)], at(z=z, scale=20)[None], visible_shadow=False)


def scene_of(quality, models, lights=(), half=1e-3, size=8, world=None):
    camera = Camera(at(z=10), (-half, half, -half, half), orthographic=True)
    settings = Settings(size, size, samples=8 if quality == "FAST" else 32, quality=quality, lighting="FULL")
    return Scene(camera, models, lights, world or World(0.0), settings)
