"""Changing the user's materials, when asked to: the Phong BSDF, and what Blender's own engines show of Custom ones."""
