"""What ``decode`` says of each file, and of a batch."""

from __future__ import annotations

import math
import sys
from collections import Counter
from collections.abc import Iterable
from typing import TYPE_CHECKING, TextIO

from speechdq.cli import console
from speechdq.messages import Message

if TYPE_CHECKING:
    from speechdq.jobs.job import Report


def sum_up(reports: list[Report], notice_kinds: Counter[Message]) -> None:
    counts: Counter[str] = Counter(report.status for report in reports)
    shown = ["restored", "levelled", "unchanged", "kept", "failed"]
    if not counts["levelled"]:
        shown.remove("levelled")
    console.notify(", ".join(f"{counts[status]} {status}" for status in shown))
    restored = [report for report in reports if report.status == "restored"]
    found = Counter(Message(_distinct(one.kind for one in report.detections)) for report in restored)
    for kind, count in (*found.most_common(), *notice_kinds.most_common()):
        print(f"{count:9} {console.one_line(console.with_flags(kind))}", file=sys.stderr)


def show(report: Report, stream: TextIO | None) -> None:
    """Errors go to stderr in any case, and all else to the stream, if there is one."""
    if report.error:
        console.complain(report.error.message)
    if stream is None:
        return
    if report.status not in ("kept", "failed"):
        print(console.one_line(f"{report.job.input}: {_what_was_done(report)} -> {report.job.output}"), file=stream)
    if report.before and report.after:
        console.print_scores({"before": report.before, "after": report.after}, stream)


def _what_was_done(report: Report) -> str:
    from speechdq.detection.words import percent

    options = report.job.options
    if report.status == "levelled":
        return f"nothing repaired, level changed by {20 * math.log10(report.gain):+.1f} dB"
    if report.status == "unchanged":
        return f"unchanged, at {options.output_rate} Hz" if options.output_rate and report.is_written else "unchanged"
    found = _distinct(", ".join([one.description, *one.shares_in_words()]) for one in report.detections)
    speed = report.audio_seconds / report.work_seconds
    pace = f"{speed:.2g}" if speed < 10 else f"{speed:.0f}"
    done = f"{found}, restored by {options.chosen_method.name} at {pace}x real time"
    return done if report.change_db is None else f"{done}, a change of {percent(10 ** (report.change_db / 20))}"


def _distinct(descriptions: Iterable[str]) -> str:
    """Those of all channels, each once."""
    return " / ".join(dict.fromkeys(descriptions))
