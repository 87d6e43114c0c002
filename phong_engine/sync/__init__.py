"""From Blender's depsgraph to the plain scene of `core`. One path serves F12, previews and the viewport.

A `Session` walks the `objects`, and keeps what has not changed since its last walk. `geometry` reads their shapes, and
`appearance` and `nodes` their materials. What Phong cannot follow goes to `notes`, which warns once.
"""
