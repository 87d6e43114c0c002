"""How many rays a pixel deserves, and how neighbouring pixels share them. It knows no lighting."""
