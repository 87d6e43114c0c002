"""The light of any number of emitting triangles without noise, for the mesh lights' closed form.

`pieces` chooses a limited number of them, the patches, and `tree` clusters those. For each point, `cuts` finds a few
clusters and triangles that stand for them all, as that point's `lobes` weigh them. `aiming` sends rays to those.
"""
