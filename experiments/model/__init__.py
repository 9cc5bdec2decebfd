"""What the backends are given and what they record. Nothing here reads or writes a file."""
