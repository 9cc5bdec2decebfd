"""Mininet's Open vSwitch bridge, quicker to start and strict about failures."""

from typing import Any

from mininet.node import OVSSwitch

from cachelab.topos.support.tools import run_tool


class Switch(OVSSwitch):  # type: ignore[misc]
    """It keeps its rules while its controller is away, and tries to reconnect every second.
    Its shell starts with the first command for it; most switches never get one."""

    _is_made = False

    def __init__(self, name: str, **params: Any) -> None:
        # The controller speaks 1.3, and ovs-ofctl 1.0 unless it is told otherwise.
        protocols = "OpenFlow10,OpenFlow13"
        params.update(protocols=protocols, failMode="secure", reconnectms=1000, batch=True)
        super().__init__(name, **params)
        self._is_made = True

    def startShell(self, mnopts: str | None = None) -> None:
        if self._is_made and not self.shell:
            super().startShell(mnopts)

    def cmd(self, *args: Any, **kwargs: Any) -> Any:
        # While it is made, Mininet only brings up the loopback, which is up already.
        if not self._is_made:
            return ""
        self.startShell()
        return super().cmd(*args, **kwargs)

    def sendCmd(self, *args: Any, **kwargs: Any) -> Any:
        self.startShell()
        return super().sendCmd(*args, **kwargs)

    def popen(self, *args: Any, **kwargs: Any) -> Any:
        self.startShell()
        return super().popen(*args, **kwargs)

    def start(self, controllers: list[Any]) -> None:
        super().start(controllers)
        # A controller that is busy placing content is not dead.
        self.vsctl(f"-- set controller {self} inactivity_probe=0")

    @classmethod
    def batchStartup(cls, switches: Any) -> Any:
        return super().batchStartup(switches, run=_run_vsctl)


def _run_vsctl(command: str, shell: bool) -> None:
    """Mininet gives a line for the shell."""
    # A bridge or port that ovs-vswitchd could not make leaves the status at 0.
    run_tool("sh", "-c", command, failure_mark="Error detected")
