"""A fit as plain text."""

import textwrap

from ..fitting.result import Result
from .content import Table, content

_WORST = 10


def summary(result: Result) -> str:
    report = content(result, _WORST)
    width = max(len(name) for name, _ in report.facts)
    blocks = [[report.title, *(f"  {name:<{width}}  {value}" for name, value in report.facts)]]
    blocks += [[table.title, *_lines(table)] for table in report.tables]
    if report.warnings:
        wrapper = textwrap.TextWrapper(96, initial_indent="  - ", subsequent_indent="    ")
        blocks.append(["Warnings", *map(wrapper.fill, report.warnings)])
    return "\n\n".join("\n".join(block) for block in blocks)


def _lines(table: Table) -> list[str]:
    rows = [table.header, *table.rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    aligns = ["<", *">" * (len(widths) - 2), "<"]
    return [
        "".join(f"  {c:{a}{w}}" for c, a, w in zip(row, aligns, widths, strict=True)).rstrip()
        for row in rows
    ]
