"""Networks that need no file: built-in ones, generated ones and the maps of topohub."""
