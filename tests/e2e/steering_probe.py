"""Runs as process 1 of new namespaces. Moves an object between caches, and prints who answers
a plain HTTP client on node 0 at the object's one content address."""

import json
import os
import subprocess
import sys
from pathlib import Path

import uvloop

from cachelab.experiments.emulate.network import build, enter_private_folder
from cachelab.experiments.emulate.processes import Processes
from cachelab.experiments.model.timeline import Tick
from cachelab.experiments.output.folder import Folder
from cachelab.experiments.scenario.resolve import load_experiment

CLIENT = """
import http.client, sys
connections, headers = {}, {"Range": "bytes=0-1023", "Cachelab-Fetch": "0 1"}
for name in sys.stdin:
    connection = connections.setdefault(name, http.client.HTTPConnection("10.128.0.0", timeout=20))
    connection.request("GET", "/objects/0", headers=headers)
    response = connection.getresponse()
    response.read()
    print(response.status, response.headers["cachelab-trail"], flush=True)
"""


async def main(policy, logs):
    experiment = load_experiment(
        {"topology": {"source": "line:3"}, "caches": {"size": "100%"}, "policy": [{"name": policy}]}
    )
    enter_private_folder()
    network, testbed = await build(experiment, Processes(Folder(Path(logs), None), logs), None)
    async with testbed.running(0, is_open=True) as deployment:
        command = [sys.executable, "-c", CLIENT]
        client = network.host_of(0).popen(command, stdin=subprocess.PIPE, text=True)

        def ask(connection):
            print(connection, file=client.stdin, flush=True)
            return client.stdout.readline().strip()

        answers = [ask("first")]
        for tick, name in enumerate(["second", "third"]):
            await deployment.tick(Tick(tick, tick))
            answers.append(ask(name))
        answers += [ask("first"), ask("second")]
        print(json.dumps(answers), flush=True)
        os._exit(0)


uvloop.run(main(*sys.argv[1:]))
