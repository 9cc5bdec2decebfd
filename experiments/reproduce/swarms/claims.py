"""What sections 6.2 and 6.3 say. "More" and "less" need the whole 95% interval on that side."""

from collections.abc import Iterable

from ...metrics.confidence import Estimate
from ..study import Study
from .runs import ALIKE, MAIN_MBPS, UNLIKE, Savings

_FAR_SIGHTED = ["sso", "srp"]
# The gain, either way, up to which a policy saves about the same as DDS.
_SAME = 0.1
# By mix and way: the least gain that the paper reports, and its words for SSO and SRP.
_PRINTED = {
    ("mixed", "incoming"): (0.3, "SSO 33%, SRP more"),
    ("het", "incoming"): (0.6, "SSO 60%, SRP 71%"),
    ("decaying", "incoming"): (0.2, "20% to 30%"),
    ("mixed", "outgoing"): (0.6, "SSO over 60%, SRP more"),
    ("het", "outgoing"): (1.5, "SSO 150%, SRP 172%"),
}


def make(study: Study, savings: Savings) -> None:
    _equal_shares(study, savings)
    _unequal_shares(study, savings)
    _bandwidths(study, savings)


def _listed(estimates: Iterable[tuple[str, Estimate]]) -> str:
    return "; ".join(f"{name} {estimate:.1%}" for name, estimate in estimates)


def _gains(savings: Savings, mix: str, way: str) -> list[tuple[str, Estimate]]:
    return [(policy.upper(), savings.gain(mix, policy, way)) for policy in _FAR_SIGHTED]


def _equal_shares(study: Study, savings: Savings) -> None:
    for policy in ("ola", *_FAR_SIGHTED):
        gains = [(mix, savings.gain(mix, policy, "incoming")) for mix in ALIKE]
        study.claim(
            f"With equal local shares, {policy.upper()}'s incoming gain is within ±{_SAME:.0%}",
            paper="within the interval",
            measured=_listed(gains),
            holds=all(abs(gain.mean) <= _SAME for _, gain in gains),
        )


def _unequal_shares(study: Study, savings: Savings) -> None:
    for (mix, way), (least, printed) in _PRINTED.items():
        gains = _gains(savings, mix, way)
        study.claim(
            f"{mix}: SSO and SRP save more {way} traffic than DDS",
            paper="yes",
            measured=_listed((p.upper(), savings.of(mix, p, way)) for p in [*_FAR_SIGHTED, "dds"]),
            holds=all(gain.mean > gain.margin for _, gain in gains),
        )
        study.claim(
            f"{mix}: both {way} gains are at least {least:.0%}",
            paper=printed,
            measured=_listed(gains),
            holds=all(gain.mean >= least for _, gain in gains),
        )
    gains = [(mix, savings.gain(mix, "ola", "incoming")) for mix in UNLIKE]
    study.claim(
        "With unequal local shares, OLA saves less incoming traffic than DDS",
        paper="less",
        measured="gains: " + _listed(gains),
        holds=all(gain.mean < -gain.margin for _, gain in gains),
    )


def _bandwidths(study: Study, savings: Savings) -> None:
    def lead(mix: str, policy: str, over: str, mbps: int) -> float:
        ours, theirs = (savings.of(mix, name, "incoming", mbps).mean for name in (policy, over))
        return ours - theirs

    leads = [
        lead(mix, policy, "dds", mbps)
        for mix in UNLIKE
        for policy in _FAR_SIGHTED
        for mbps in savings.bandwidths
        if mbps < 75
    ]
    study.claim(
        "mixed and het: SSO's and SRP's mean incoming savings lead DDS's below 75 Mbit/s",
        paper="figures 2 and 4",
        measured=f"by {min(leads):.3f} to {max(leads):.3f}",
        holds=min(leads) > 0,
    )
    most = savings.bandwidths[-1]
    early, late = (lead("mixed", "srp", "dds", mbps) for mbps in (MAIN_MBPS, most))
    study.claim(
        f"mixed: SRP's lead over DDS is smaller at {most} Mbit/s than at {MAIN_MBPS}",
        paper="it shrinks above 75",
        measured=f"{late:.3f} against {early:.3f}",
        holds=late < early,
    )
    leads = [lead("mixed", "srp", "sso", mbps) for mbps in savings.bandwidths]
    study.claim(
        "mixed: SRP's mean incoming saving leads SSO's at every bandwidth",
        paper="slightly",
        measured="by " + ", ".join(f"{value:.3f}" for value in leads),
        holds=min(leads) > 0,
    )
    small = [(p.upper(), savings.of("het", p, "outgoing", 10)) for p in ["dds", *_FAR_SIGHTED]]
    study.claim(
        "het at 10 Mbit/s: DDS raises the mean outgoing traffic, and SSO and SRP lower it",
        paper="a dip for DDS",
        measured="saved: " + _listed(small),
        holds=small[0][1].mean < 0 < min(saving.mean for _, saving in small[1:]),
    )
