"""The controller for swarms, which joins two ISPs and counts what crosses between them."""
