"""The fixed point of a swarm's fluid model: equations 10 to 13. It works on arrays, elementwise."""

from __future__ import annotations

import numpy as np

from .base import Peers
from .traffic import Array, Population, share


def steady_state(local: Array, remote: Array, allocated: Array, peers: Peers) -> Population:
    """The numbers of peers for these arrival rates, when the cache offers κ = `allocated`."""
    theta, gamma = peers.abort_rate, peers.leave_rate
    # Equation 13: leechers that download at their full rate.
    fewest = local / (peers.download + theta)
    if is_download_limited(peers):
        x1, x2, _ = np.broadcast_arrays(fewest, remote / (peers.download + theta), allocated)
    else:
        used = np.minimum(allocated, _saturating_rate(fewest, remote, peers))
        x1, x2 = _upload_limited(local, remote, used, peers)
    # Equation 11, and 13's seeds: whoever does not give up becomes a seed.
    y1, y2 = np.maximum(0, local - theta * x1) / gamma, np.maximum(0, remote - theta * x2) / gamma
    return Population(x1, y1, x2, y2)


def is_download_limited(peers: Peers) -> bool:
    """Whether peers fill each other's download links without a cache, as they do if γ <= μ."""
    seeds_per_leecher = peers.download / peers.leave_rate
    return peers.upload * (peers.effectiveness + seeds_per_leecher) >= peers.download


def _upload_limited(local: Array, remote: Array, used: Array, peers: Peers) -> tuple[Array, Array]:
    """Equations 10 and 12, factored: the swarm's leechers, split as λ - κ is between the ISPs."""
    mu, _, gamma, theta, eta = peers
    nu = eta / (1 / mu - 1 / gamma)
    leechers = np.maximum(0, (local + remote) / nu - used / (mu * eta)) / (1 + theta / nu)
    left = np.maximum(0, local - used)
    return leechers * share(left, left + remote), leechers * share(remote, left + remote)


def _saturating_rate(x1: Array, remote: Array, peers: Peers) -> Array:
    """The κ that fills the download links of the local leechers, who then number `x1`.

    More changes nothing. The paper goes over to equation 13 for both ISPs at once, but the cache
    serves only one, and the other stays limited by the upload rate.
    """
    mu, c, gamma, theta, eta = peers
    y1 = c * x1 / gamma
    # The remote leechers' balance, λ = θx + equation 1, is a quadratic in their number.
    square = mu * eta + theta * (1 - mu / gamma)
    linear = (theta + mu * eta) * x1 + mu * y1 - (1 - mu / gamma) * remote
    x2 = (np.sqrt(linear**2 + 4 * square * remote * x1) - linear) / (2 * square)
    upload = mu * (eta * (x1 + x2) + y1 + (remote - theta * x2) / gamma)
    return np.maximum(0, c * x1 - upload * share(x1, x1 + x2))
