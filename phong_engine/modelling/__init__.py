"""Modelling tools: formulas, and meshes of the surfaces that they describe.

`formula` parses the user's text and evaluates it on arrays, without `eval`. `exact_surfaces` makes the meshes, with
their true normals.
"""
