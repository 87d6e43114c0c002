"""From rays to the light that comes back along them. Start with `Integrator.radiance` in `loop`.

That is one loop of six steps, and the other modules are those steps. It knows nothing of pixels, neighbours or bands,
and never asks what kind a source is. Its mean over many samples is the exact picture.
"""
