"""How the camera sees. It knows no lighting.

`projection` puts the `triangles` on the screen, `spans` cuts them into fragments, and `rasterizer` keeps the nearest.
A `Screen` answers which triangle each sample of a window shows, with what is see-through kept apart as layers.
"""
