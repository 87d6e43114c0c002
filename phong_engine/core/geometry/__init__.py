"""Instances, their triangles, and points on them.

Each placement of a mesh is an instance. `triangles` numbers all their triangles, so that a hit is one integer. From
that and its ray, a `Surface` works out a point's normal, weights and attributes when they are first asked for.
"""
