"""What a run leaves: its files on disk, and its tables on the terminal."""
