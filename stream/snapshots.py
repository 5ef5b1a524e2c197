"""What is said about a window or a whole log: a fresh greedy run, and the kernel."""

from __future__ import annotations

from typing import Any, NamedTuple

from connectors.notation import start_of
from connectors.timeline import Timeline
from stream.engine import Window
from stream.settings import Problem, Question
from tm_core.greedy import greedy
from tm_core.kernel import kernelize
from tm_core.runs import gamma_edges
from tm_core.texts import Links


class Analysis(NamedTuple):
    figures: dict[str, Any]
    kernel: Links


def analyse(links: Links, problem: Problem, question: Question) -> Analysis:
    """`links` are timed edges, with no unused name and numbers in the order of names."""
    edges = gamma_edges(links.edges, problem.gamma)
    matching = greedy(edges, problem.span)
    kernel = kernelize(edges, matching, problem.gamma, problem.span, question.k)
    figures = {
        "vertices": links.names.size,
        "timed_edges": links.edges.size,
        "gamma_edges": edges.size,
        "greedy": matching.size,
        "k": kernel.k,
        "verdict": kernel.verdict,
        "kernel_gamma_edges": kernel.gamma_edges.size,
        "kernel_timed_edges": kernel.timed_edges.size,
    }
    return Analysis(figures, Links(kernel.timed_edges, links.names))


def extent(window: Window, timeline: Timeline) -> dict[str, Any]:
    return {
        "from": window.first,
        "to": window.end,
        "start": start_of(window.first, timeline),
        "end": start_of(window.end, timeline),
    }
