"""From Blender's depsgraph to the plain scene of `core`. One path serves F12, previews and the viewport."""
