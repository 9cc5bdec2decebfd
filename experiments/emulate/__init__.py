"""The emulation backend: Mininet, Open vSwitch, the controller and the daemons."""
