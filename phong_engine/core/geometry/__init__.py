"""Instances, their triangles, and points on them."""
