"""The light that reaches points of a surface: shadows, shading modes and cel shading."""
