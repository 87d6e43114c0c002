"""Modelling tools: formulas, and meshes of the surfaces that they describe."""
