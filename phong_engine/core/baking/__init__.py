"""Light that is stored on meshes: at their `corners`, or in `lightmaps`.

For a lightmap, the rasterizer draws the UV `layout` in place of a view, and the integrator shades its `texels` as it
would pixels. What is baked is told by `stand_ins` for the materials, and ambient `occlusion` is one more source.
Last, the islands get a `margin`.
"""
