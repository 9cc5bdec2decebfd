"""Compares the controller's counters with a recount of the captured frames."""

import csv
import logging
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from cachelab.topos.support.errors import RunError

from ...model.experiment import Experiment
from ...model.recording import Recording
from ...output.files import csv_text
from ...output.folder import Folder
from .layout import FOLDER, captured_links, file_name

log = logging.getLogger(__name__)

FILE = "audit.csv"
TOLERANCE = 0.01

_MOST_WARNINGS = 10

Row = dict[str, Any]


def write_audit(folder: Folder, experiment: Experiment, recordings: Sequence[Recording]) -> None:
    """Writes audit.csv, and warns of dropped frames and of links that differ."""
    rows = [
        row
        for position, recording in enumerate(recordings)
        for row in _rows(folder.path, experiment, position, recording)
    ]
    if rows:
        folder.write(FILE, csv_text(rows))
    for policy, recording in zip(experiment.policies, recordings, strict=False):
        if recording.capture and (dropped := sum(recording.capture.dropped)):
            log.warning(
                "%s: the capture dropped %d frame(s). Lower emulation.concurrency or the rate.",
                policy.label,
                dropped,
            )
    differing = sorted((row for row in rows if not row["agrees"]), key=_worst, reverse=True)
    for row in differing[:_MOST_WARNINGS]:
        log.warning(
            "%s: from %r to %r, the capture and the counters differ by %.2f%%. See %s.",
            *(row["label"], row["source"], row["target"], 100 * _worst(row), FILE),
        )
    if len(differing) > _MOST_WARNINGS:
        log.warning("%d more differ by over 1%%. See %s.", len(differing) - _MOST_WARNINGS, FILE)


def summary_line(folder: Path) -> str:
    """The verdict of the audit in this output folder."""
    try:
        with (folder / FILE).open(encoding="utf-8", newline="") as file:
            rows = list(csv.DictReader(file))
    except FileNotFoundError:
        return "Audit: none, because no policy ran past its warm-up."
    differing = sum(row["agrees"] != "true" for row in rows)
    verdict = f"all {len(rows):,} link directions agree with the counters within {TOLERANCE:.0%}"
    if differing:
        verdict = (
            f"{differing:,} of {len(rows):,} link directions differ from the counters "
            f"by over {TOLERANCE:.0%}"
        )
    frames = sum(int(row["frames"]) for row in rows)
    # Both directions of a link show its file's drops.
    dropped = sum({row["file"]: int(row["file_dropped_frames"]) for row in rows}.values())
    return (
        f"Audit: {verdict} (worst {max(map(_worst, rows)):.2%}; {frames:,} frames, "
        f"{dropped:,} dropped). See {FILE}."
    )


def _rows(
    folder: Path, experiment: Experiment, position: int, recording: Recording
) -> Iterator[Row]:
    # Scapy loads slowly, and is only installed on Linux.
    from .recount import recount

    capture, network = recording.capture, experiment.setting.network
    if not (capture and capture.dropped and recording.wire):
        return
    policy = experiment.policies[position]
    counters = {(link.source, link.target): link for link in recording.wire.links}
    for link, dropped in zip(captured_links(network), capture.dropped, strict=True):
        name = f"{FOLDER}/{file_name(position, link)}"
        try:
            counts = recount(folder / name, capture.start, capture.end)
        except OSError as error:
            raise RunError(f"Cannot audit {folder / name} ({error.strerror}). Run again.") from None
        ways = {"outbound": link, "inbound": link.reversed()}
        for (direction, way), seen in zip(ways.items(), counts, strict=True):
            counted = counters[way.source, way.target]
            row = {
                "policy": policy.name,
                "label": policy.label,
                "source": network.name(way.source),
                "target": network.name(way.target),
                "file": name,
                "direction": direction,
                "start_epoch": _epoch(capture.start),
                "end_epoch": _epoch(capture.end),
                "frames": seen.frames,
                "file_dropped_frames": dropped,
                "captured_bytes": seen.total,
                "wire_bytes": counted.total,
                "bytes_difference": _difference(seen.total, counted.total),
                "captured_payload_bytes": seen.payload,
                "wire_payload_bytes": counted.payload,
                "payload_difference": _difference(seen.payload, counted.payload),
            }
            yield row | {"agrees": _worst(row) <= TOLERANCE}


def _difference(captured: int, counted: int) -> float:
    """As a share of the larger, so that it is defined where either saw nothing."""
    return round((captured - counted) / max(captured, counted, 1), 6)


def _worst(row: Mapping[str, Any]) -> float:
    return max(abs(float(row[key])) for key in ("bytes_difference", "payload_difference"))


def _epoch(nanoseconds: int) -> str:
    return f"{nanoseconds // 10**9}.{nanoseconds % 10**9:09}"
