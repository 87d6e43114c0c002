"""What a batch writes besides Blender's own pictures: data maps, cameras, sprite sheets and previews.

`pictures` writes pixels without any colour management, and `results` saves Blender's render result with it.
"""
