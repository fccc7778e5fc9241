"""Wire pipelines: graphs of stages in which every batch is consumed exactly once."""

from phon.text.diagnostics import ProgramError
from phon.wire.building import load, make, node, parse
from phon.wire.execution.running import RunReport, check, run
from phon.wire.faults import NodeError
from phon.wire.graph import Graph
from phon.wire.model import Contract

__all__ = [
    "Contract",
    "Graph",
    "NodeError",
    "ProgramError",
    "RunReport",
    "check",
    "load",
    "make",
    "node",
    "parse",
    "run",
]
