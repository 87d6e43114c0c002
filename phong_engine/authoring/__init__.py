"""Changing the user's materials, when asked to: the Phong BSDF, what other engines show of them, and baked images.

Rendering never comes here. `bsdf` builds the node group, `conversion` goes between nodes and Custom settings, and
`stand_ins` keeps EEVEE and Cycles showing something alike. `bake_targets` finds or makes the images of a bake, and
`bake_pixels` writes them.
"""
