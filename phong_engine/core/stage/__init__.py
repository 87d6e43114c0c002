"""Getting a scene ready to render.

`needs` judges which rays and instances can matter. `stage.prepare` then flattens the geometry, fills the `tracers`,
sets up the `drawing` and the `sources`, and assembles the integrator. A `Cache` keeps what the next frame can use.
"""
