"""Changing the user's materials, when asked to: the Phong BSDF, and what Blender's own engines show of Custom ones.

Rendering never comes here. `bsdf` builds the node group, `conversion` goes between nodes and Custom settings, and
`stand_ins` keeps EEVEE and Cycles showing something alike.
"""
