"""What happened between two valuations, and why the reserve moved."""
