from phon import compose as compose
from phon import polynomial as polynomial
from phon import transforms as transforms
from phon import types as types
from phon import wire as wire
from phon.codec.bundles import decode_schema as decode_schema
from phon.codec.bundles import encode_members as encode_members
from phon.codec.bundles import encode_schema as encode_schema
from phon.codec.compatibility import Compatibility as Compatibility
from phon.codec.compatibility import compatibility as compatibility
from phon.codec.natives import Char as Char
from phon.codec.natives import DateTime as DateTime
from phon.codec.natives import QName as QName
from phon.codec.natives import Some as Some
from phon.codec.plans import Plan as Plan
from phon.codec.plans import decode as decode
from phon.codec.plans import encode as encode
from phon.codec.plans import plan as plan
from phon.compose.schemas.merging import Merged as Merged
from phon.compose.schemas.merging import merge as merge
from phon.errors import AmbiguousEdgeError as AmbiguousEdgeError
from phon.errors import Conflict as Conflict
from phon.errors import DecodeError as DecodeError
from phon.errors import EncodeError as EncodeError
from phon.errors import IncompatibleError as IncompatibleError
from phon.errors import MergeConflictError as MergeConflictError
from phon.errors import MigrationError as MigrationError
from phon.errors import NoEdgeError as NoEdgeError
from phon.errors import OperatorError as OperatorError
from phon.errors import OutputError as OutputError
from phon.errors import PhonError as PhonError
from phon.errors import PhonWarning as PhonWarning
from phon.errors import RestrictError as RestrictError
from phon.errors import RootPrunedError as RootPrunedError
from phon.errors import SchemaError as SchemaError
from phon.errors import UsageError as UsageError
from phon.errors import ValidationError as ValidationError
from phon.errors import Violation as Violation
from phon.errors import WriterOnlyVariantError as WriterOnlyVariantError
from phon.expressions.faults import StepError as StepError
from phon.instance.fans import Fan as Fan
from phon.instance.graphs.graph import Graph as Graph
from phon.instance.layout import Kind as Kind
from phon.instance.tables.relation import ForeignKey as ForeignKey
from phon.instance.tables.table import Table as Table
from phon.instance.tree import Node as Node
from phon.instance.tree import Tree as Tree
from phon.jobs.arrow import read_arrow as read_arrow
from phon.jobs.infer import infer as infer
from phon.jobs.instance_files import read_graph as read_graph
from phon.jobs.instance_files import read_tables as read_tables
from phon.jobs.instance_files import write_graph as write_graph
from phon.jobs.instance_files import write_tables as write_tables
from phon.jobs.migrate import convert as convert
from phon.jobs.migrate import migrate as migrate
from phon.jobs.read import read as read
from phon.jobs.read import scan as scan
from phon.jobs.read import write as write
from phon.jobs.undo import undo as undo
from phon.jobs.validate import validate as validate
from phon.limits import Limits as Limits
from phon.limits import get_limits as get_limits
from phon.limits import set_limits as set_limits
from phon.migration.mapping.complement import Complement as Complement
from phon.migration.mapping.matching import mapping as mapping
from phon.migration.mapping.tracing import trace as trace
from phon.migration.migration import Migration as Migration
from phon.migration.model.loss import Coercion as Coercion
from phon.migration.plan.compiled import CompiledMigration as CompiledMigration
from phon.run.report import Report as Report
from phon.schema.graph import Edge as Edge
from phon.schema.graph import HyperEdge as HyperEdge
from phon.schema.graph import SchemaGraph as SchemaGraph
from phon.schema.graph import Vertex as Vertex
from phon.schema.importers.loading import load_schema as load_schema
from phon.schema.rules.finding import Finding as Finding
from phon.schema.schema import Schema as Schema
from phon.text.diagnostics import Diagnostic as Diagnostic
from phon.text.diagnostics import Location as Location
from phon.text.diagnostics import ProgramError as ProgramError
from phon.wire.faults import NodeError as NodeError
from phon.wire.pure.builtins import EvaluationError as EvaluationError

__all__ = [
    "AmbiguousEdgeError",
    "Char",
    "Coercion",
    "Compatibility",
    "CompiledMigration",
    "Complement",
    "Conflict",
    "DateTime",
    "DecodeError",
    "Diagnostic",
    "Edge",
    "EncodeError",
    "EvaluationError",
    "Fan",
    "Finding",
    "ForeignKey",
    "Graph",
    "HyperEdge",
    "IncompatibleError",
    "Kind",
    "Limits",
    "Location",
    "MergeConflictError",
    "Merged",
    "Migration",
    "MigrationError",
    "NoEdgeError",
    "Node",
    "NodeError",
    "OperatorError",
    "OutputError",
    "PhonError",
    "PhonWarning",
    "Plan",
    "ProgramError",
    "QName",
    "Report",
    "RestrictError",
    "RootPrunedError",
    "Schema",
    "SchemaError",
    "SchemaGraph",
    "Some",
    "StepError",
    "Table",
    "Tree",
    "UsageError",
    "ValidationError",
    "Vertex",
    "Violation",
    "WriterOnlyVariantError",
    "compatibility",
    "convert",
    "decode",
    "decode_schema",
    "encode",
    "encode_members",
    "encode_schema",
    "get_limits",
    "infer",
    "load_schema",
    "mapping",
    "merge",
    "migrate",
    "plan",
    "read",
    "read_arrow",
    "read_graph",
    "read_tables",
    "scan",
    "set_limits",
    "trace",
    "undo",
    "validate",
    "write",
    "write_graph",
    "write_tables",
]
__version__: str
