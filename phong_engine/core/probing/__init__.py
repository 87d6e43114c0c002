"""Looks that are defined by hard light: cel shading, Shader to RGB and the Toon BSDF; and ambient occlusion.

They step or remap light, which a noisy sample cannot stand for. So in either quality they ask a `SceneProbe`, which
answers with closed forms and one shadow ray for each lamp.
"""
