"""The simulator: the daemons' nodes and the controller's directory, called in one process."""
