"""Shader nodes as small functions on arrays.

Every value is (channels, points), where either may be 1. A `Context` evaluates each node once for a batch of points on
a surface, in the sky or on a lamp. Its neighbours, a footprint away, give slopes for bumps and for filtering.
"""
