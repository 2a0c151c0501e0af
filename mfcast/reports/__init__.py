"""Each result as a Document (see compose.py), and the renderers that show it."""
