"""Runs in the virtual machine: emulates each NAME.json of this folder into NAME/, and notes in
NAME.lookups what the kernel itself says of its datapath meanwhile."""

import json
import re
import subprocess
import sys
import threading
from pathlib import Path

from cachelab.experiments import run


def watch_kernel(note, ended):
    # The machine runs nothing else, so any ovs-vswitchd is the run's.
    while not ended.wait(1):
        for pid in output_of("pidof", "ovs-vswitchd").split():
            shown = output_of("nsenter", "-t", pid, "-n", "ovs-dpctl", "show")
            if found := re.search(r"system@ovs-system:\s+lookups: hit:(\d+) missed:(\d+)", shown):
                note.write_text(json.dumps({"hit": int(found[1]), "missed": int(found[2])}))


def output_of(*command):
    return subprocess.run(command, capture_output=True, text=True).stdout


for name in sys.argv[1:]:
    ended = threading.Event()
    watcher = threading.Thread(target=watch_kernel, args=[Path(f"{name}.lookups"), ended])
    watcher.start()
    try:
        run(json.loads(Path(f"{name}.json").read_text()), out=name)
    finally:
        ended.set()
        watcher.join()
