"""Tracers: what a ray meets, or whether it meets anything."""
