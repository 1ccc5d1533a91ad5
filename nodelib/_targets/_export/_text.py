"""Filling in templates of source code, whatever the language."""

import textwrap
from collections.abc import Iterable, Mapping
from string import Template

_WIDTH = 100  # of a line


def lines_of(items: Iterable[str], indent: str = "    ") -> list[str]:
    """Return lines of as many items as fit, each with a comma after it."""
    lines = [indent]
    for item in items:
        if len(lines[-1]) + len(item) >= _WIDTH and lines[-1] != indent:
            lines.append(indent)
        lines[-1] += item + ", "
    return [line.rstrip() for line in lines]


def labelled(facts: Mapping[str, str]) -> list[str]:
    """Return lines for a comment, with each fact beside its label."""
    return [
        line
        for label, text in facts.items()
        for line in textwrap.wrap(f"{label + ':':10}{text}", _WIDTH - 3, subsequent_indent=" " * 10)
    ]


def filled(template: str, features: Mapping[str, bool], fields: Mapping[str, object]) -> str:
    """Fill in the $fields. A line marked `@feature` stays only with it; `@!feature`, without."""
    kept = []
    for line in template.splitlines():
        text, *marks = line.split(" @")
        if all(features[mark.lstrip("!")] != mark.startswith("!") for mark in marks):
            kept.append(text.rstrip())
    return Template("\n".join(kept) + "\n").substitute(fields)
