"""Runs a user's Mininet script as process 1 of new namespaces, beside a private Open vSwitch."""

import runpy
import sys

import mininet.clean
from mininet.net import Mininet

from cachelab.experiments.emulate import network
from cachelab.experiments.emulate.processes import Processes
from cachelab.experiments.output.folder import Folder

network.enter_private_folder()
network.start_switch_daemons(Processes(Folder(network.PRIVATE, None), "logs"))
# Neither raise the machine's limits, nor clean up by name.
Mininet.inited = True
mininet.clean.cleanup = lambda: None
sys.argv = sys.argv[1:]
runpy.run_path(sys.argv[0], run_name="__main__")
