"""Getting a scene ready to render.

`needs` judges which rays and instances can matter. `stage.prepare` then flattens the geometry, fills the `tracers`,
sets up the `drawing` and the `sources`, and has `assembly` put the integrator together. A `Cache` keeps what the next
frame can use. `displacement` comes before all that, and `nested` runs the integrator for Shader to RGB.
"""
