"""Shader nodes as small functions on arrays. Every value is (channels, points); either may be 1."""
