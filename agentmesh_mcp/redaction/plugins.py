"""Custom layers: functions that installed packages name in the entry-point group `agentmesh.redaction`."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from importlib.metadata import EntryPoint, entry_points

from agentmesh_mcp.redaction.shapes import Finding, Rules
from agentmesh_mcp.redaction.views import View


@dataclass(frozen=True)
class Plugin:
    entry: EntryPoint

    def find(self, view: View, rules: Rules) -> Iterator[Finding]:
        # Loaded here, so that one that cannot be imported blocks the text like any other failure.
        layer: Callable[[str, Rules], Iterable[Finding]] = self.entry.load()
        for finding in layer(view.text, rules):
            if not 0 <= finding.start < finding.end <= len(view.text):
                raise IndexError("a finding lies outside the text")
            if not (isinstance(finding.replacement, str) and isinstance(finding.category, str)):
                raise TypeError("a finding's category and replacement are strings")
            if view.text[finding.start : finding.end] != finding.replacement:
                start, end = view.origin(finding.start, finding.end)
                yield replace(finding, layer=self.entry.name, start=start, end=end)


def installed() -> list[Plugin]:
    return [Plugin(entry) for entry in sorted(entry_points(group="agentmesh.redaction"), key=lambda each: each.name)]
