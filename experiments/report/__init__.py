"""Pages and pictures, built from output folders, and the live view."""
