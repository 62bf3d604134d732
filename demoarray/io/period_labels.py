"""Labels of periods and cohorts: years, ranges of years and dates."""

from __future__ import annotations

import re
from collections.abc import Sequence

from demoarray.core.errors import warn
from demoarray.core.labels import fold
from demoarray.io.age_labels import BadLabel


def parse_period(label: str) -> tuple[int, int] | None:
    """The first and the last year that a label names."""
    text = re.sub("[‐‑‒–—−]", "-", fold(label))
    if found := re.fullmatch(r"[xy]?(\d{4}) ?(?:-|/|to|a|\.| ) ?(\d{4})", text):
        first, last = int(found[1]), int(found[2])
        return (first, last) if first <= last else None
    if re.fullmatch(r"\d\.\d+e\+?0?3", text):
        text = f"{float(text):g}"
    text = re.sub(r"^([12])[., ](\d{3})$", r"\1\2", text)  # a year formatted as any other number
    date = r"(\d{4})-\d\d-\d\d(?:[ t].*)?|\d\d?[/.]\d\d?[/.](\d{4})"
    if found := re.fullmatch(rf"[xy]?(\d{{1,4}})(?:\.0+)?|{date}", text):
        year = int(next(group for group in found.groups() if group))
        return year, year
    return None


def resolve_periods(labels: Sequence[str], source: str) -> list[tuple[int, int]]:
    """The first year and the length of each period. 1950-1955 has five years before 1955-1960."""
    spans = []
    for label in labels:
        if (span := parse_period(label)) is None:
            raise BadLabel(label, "is not a year. Write periods as 2018 or 2015-2019")
        spans.append(span)
    ranges = [(first, last) for first, last in spans if last > first]
    starts = {first for first, _ in ranges}
    touching = any(last in starts for _, last in ranges)
    following = any(last + 1 in starts for _, last in ranges)
    overlapping = any(first < start < last for first, last in ranges for start in starts)
    excluded = touching and not following and not overlapping
    fives = ranges and all(first % 5 == last % 5 == 0 for first, last in ranges)
    if fives and not excluded:
        first, last = ranges[0]
        warn(
            f"{source}: {first}-{last} is read as {last - first} years, as the UN writes periods. "
            "If it includes both ends, give the length in a column period_width."
        )
    periods = [(a, max(b - a + (not (excluded or fives)), 1)) for a, b in spans]
    seen: dict[int, tuple[str, int]] = {}
    for label, (year, width) in zip(labels, periods, strict=True):
        other, other_width = seen.setdefault(year, (label, width))
        if other_width != width or (
            other != label and re.search(r"\d[-/]\d\d?[-/]", other + label)
        ):
            raise BadLabel(label, f"starts in the same year as {other!r}. Select one of them")
    return periods
