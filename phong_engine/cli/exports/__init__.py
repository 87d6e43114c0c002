"""What a batch writes besides Blender's own pictures: data maps, sprite sheets and previews."""
