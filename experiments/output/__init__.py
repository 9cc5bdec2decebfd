"""The output folder and what goes in it."""
