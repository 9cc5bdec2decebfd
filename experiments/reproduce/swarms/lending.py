"""Not among the claims: it shows how much SSO loses by leaving bandwidth idle."""

from collections.abc import Sequence

from cachelab.cache_app.swarms import Peers, Swarm
from cachelab.cache_app.swarms.dds import DemandDriven
from cachelab.cache_app.swarms.sso import SteadyStateOptimal


class Lending(SteadyStateOptimal):
    """SSO, but swarms with no local leecher lend their rates, much as in section 6.1.2."""

    def allocate(self, swarms: Sequence[Swarm], bandwidth: float, peers: Peers) -> Sequence[float]:
        fixed = zip(super().allocate(swarms, bandwidth, peers), swarms, strict=True)
        in_use = [rate if swarm.local_leechers else 0 for rate, swarm in fixed]
        if total := sum(in_use):
            return [rate / total * bandwidth for rate in in_use]
        return DemandDriven().allocate(swarms, bandwidth, peers)
