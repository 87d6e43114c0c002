"""What a batch writes besides Blender's own pictures: data maps, sprite sheets and previews.

All are made from finished frames, and `pictures` writes them without any colour management.
"""
