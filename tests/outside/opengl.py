"""Draws a scene with Mesa's fixed-function OpenGL. It has a process of its own, away from Blender's libraries."""

import json
import os
import sys

import numpy as np

os.environ["PYOPENGL_PLATFORM"] = "osmesa"
from OpenGL import GL, osmesa

with open(sys.argv[1]) as file:
    scene = json.load(file)
size = scene["size"]
pixels = np.zeros((size, size, 4), np.uint8)
context = osmesa.OSMesaCreateContextExt(osmesa.OSMESA_RGBA, 24, 0, 0, None)
assert osmesa.OSMesaMakeCurrent(context, pixels, GL.GL_UNSIGNED_BYTE, size, size)
GL.glDisable(GL.GL_DITHER)
for feature in (GL.GL_DEPTH_TEST, GL.GL_LIGHTING, GL.GL_LIGHT0):
    GL.glEnable(feature)
GL.glClear(GL.GL_COLOR_BUFFER_BIT | GL.GL_DEPTH_BUFFER_BIT)
GL.glMatrixMode(GL.GL_PROJECTION)
GL.glLoadTransposeMatrixf(scene["projection"])
GL.glMatrixMode(GL.GL_MODELVIEW)
GL.glLoadTransposeMatrixf(scene["view"])
for name, value in scene["model"].items():
    GL.glLightModelfv(getattr(GL, f"GL_LIGHT_MODEL_{name}"), value)
for name, value in scene["light"].items():
    GL.glLightfv(GL.GL_LIGHT0, getattr(GL, f"GL_{name}"), value)
for side in ("FRONT", "BACK"):
    for name, value in scene[side].items():
        GL.glMaterialfv(getattr(GL, f"GL_{side}"), getattr(GL, f"GL_{name}"), value)
GL.glBegin(GL.GL_TRIANGLES)
for position, normal in scene["corners"]:
    GL.glNormal3f(*normal)
    GL.glVertex3f(*position)
GL.glEnd()
GL.glFinish()
np.save(sys.argv[2], pixels)
