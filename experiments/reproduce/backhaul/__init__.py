"""Pacifici, Jošilo and Dán, "Distributed Algorithms for Content Caching in Mobile Backhaul
Networks", section 5."""

from ..study import Study
from . import approximation, scale


def reproduce(study: Study) -> None:
    study.note(
        "Each point is a mean over random trees and demands, with its 95% confidence interval. "
        "The distributed policies run in the simulator on the true rates until they end. The "
        "paper gives no cost for the backbone's link; here it is the number of nodes. "
        "Close means within 5%, and comparable within 10%."
    )
    approximation.reproduce(study)
    scale.reproduce(study)
