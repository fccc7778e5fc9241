"""The steps of a migration, one in each file. Their base class says what each must give."""

from phon.migration.model.step import STEP_CLASSES, Step, step_class
from phon.migration.steps.add import Add
from phon.migration.steps.case import MAX_CASE_DEPTH, Branch, Case, where_present
from phon.migration.steps.cast import CAST_TYPES, Cast
from phon.migration.steps.compute import Compute
from phon.migration.steps.deep_flatten import DeepFlatten
from phon.migration.steps.drop import Drop
from phon.migration.steps.drop_all import DropAll
from phon.migration.steps.explode import Explode
from phon.migration.steps.filter import Filter
from phon.migration.steps.flatten import Flatten
from phon.migration.steps.keep import Keep
from phon.migration.steps.move import Move
from phon.migration.steps.nest import Nest
from phon.migration.steps.remap import Remap
from phon.migration.steps.rename import Rename
from phon.migration.steps.rename_by import RenameBy

__all__ = [
    "CAST_TYPES",
    "MAX_CASE_DEPTH",
    "STEP_CLASSES",
    "Add",
    "Branch",
    "Case",
    "Cast",
    "Compute",
    "DeepFlatten",
    "Drop",
    "DropAll",
    "Explode",
    "Filter",
    "Flatten",
    "Keep",
    "Move",
    "Nest",
    "Remap",
    "Rename",
    "RenameBy",
    "Step",
    "step_class",
    "where_present",
]
