"""A study's doubtful intervals in plain words, for the console, run.yaml and the report alike."""

from collections import Counter
from typing import Any

from trafftrack_ros.traffic.doubts import REASONS
from trafftrack_ros.traffic.study import Study
from trafftrack_ros.views.report.wording import moment

NAMED_SPANS = 6


def doubts_text(study: Study, has_boxes: bool) -> str:
    """Empty if no interval is doubtful. `has_boxes` tells whether the run had a detector's help, or can use none."""
    if not study.doubts:
        return ""
    reasons = Counter(reason for doubt in study.doubts for reason in doubt.reasons)
    why = "; ".join(REASONS[reason] for reason, _ in reasons.most_common())
    text = f"Counts are doubtful {_when(study, [doubt.interval for doubt in study.doubts])}: {why}."
    if beyond := [doubt.interval for doubt in study.doubts if doubt.beyond]:
        text += f" The footage is beyond the tracker {_when(study, beyond)}, so do not rely on those counts."
    if not has_boxes and set(reasons) != {"lost"}:
        text += " A detector may help: track again with `--detector auto`."
    return text


def doubts_record(study: Study, text: str) -> dict[str, Any]:
    """In the form that run.yaml has."""
    edges_s = study.intervals.edges_s.round(3).tolist()
    spans = [
        {"start_s": edges_s[d.interval], "end_s": edges_s[d.interval + 1], "reasons": [*d.reasons], "beyond": d.beyond}
        for d in study.doubts
    ]
    return {"text": text, "intervals": spans}


def _when(study: Study, numbers: list[int]) -> str:
    intervals, chosen = study.intervals, set(numbers)
    if len(numbers) == len(intervals):
        return "throughout"
    starts = [moment(intervals, intervals.edges_s[k]) for k in numbers if k - 1 not in chosen]
    ends = [moment(intervals, intervals.edges_s[k + 1]) for k in numbers if k + 1 not in chosen]
    spans = [f"from {start} to {end}" for start, end in zip(starts, ends, strict=True)]
    more = len(spans) - NAMED_SPANS
    return ", ".join(spans[:NAMED_SPANS]) + f" and in {more} more {'spans' if more > 1 else 'span'}" * (more > 0)
