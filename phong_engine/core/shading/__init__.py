"""How a source's light reaches points of a surface.

`ShadingPoints` turns normals to the lit side and holds the coefficients. `modes` says where the equation is evaluated:
at the points, at their triangles' corners or at the centres. `shadows` traces the rays that give its s.
"""
