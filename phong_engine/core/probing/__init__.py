"""What steps or remaps light: cel shading and the Toon BSDF; and ambient occlusion.

A noisy sample cannot stand for such light. So in either quality they ask a `SceneProbe`, which answers with closed
forms and with the same rays from every point. `stage/nested.py` extends it for Shader to RGB.
"""
