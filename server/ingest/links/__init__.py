"""Running the links to wired devices, and storing what they report."""
