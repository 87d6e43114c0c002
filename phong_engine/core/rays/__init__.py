"""Tracers, and the paths that mirrors and glass send through them."""
