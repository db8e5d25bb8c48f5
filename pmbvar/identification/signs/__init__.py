"""Signs, zeros and narratives: the restrictions, the search for rotations, and bounds."""
