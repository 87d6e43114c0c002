"""Model files, and the MTL materials that Blender's importer only half reads."""
