"""How the camera sees. It knows no lighting.

`projection` puts the triangles on the screen, and `rasterizer` turns them into fragments, of which the nearest wins.
A `Screen` answers which triangle each sample of a window shows, with what is see-through kept apart as layers.
"""
