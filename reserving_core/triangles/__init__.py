"""Development triangles, and the methods that work on them."""
