"""Pins what must keep working: the names of docs/api.md, and the commands with their flags.

After a deliberate addition, `python tests/test_public_names.py` rewrites the golden file.
"""

import ast
import enum
import inspect
import pkgutil
import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path
from types import MappingProxyType

import click

import phon
from phon.cli.commands import commands
from phon.run.inputs import Decoding, Reading

GOLDEN = Path(__file__).parent / "golden" / "public-surface.txt"
DOCS = Path(__file__).parents[1] / "docs"
MODULES = [phon, phon.types, phon.transforms, phon.polynomial, phon.compose, phon.wire]

# Members that the engine's packages share with each other. "()" is a class's constructor.
INTERNAL = {
    "phon.Compatibility": "()",
    "phon.CompiledMigration": (
        "codec_plan is_mapping passes read_plan restrictor run_tabular source_graph target_graph"
    ),
    "phon.Complement": "()",
    "phon.Conflict": "()",
    "phon.Diagnostic": "()",
    "phon.Edge": "is_field",
    "phon.Fan": "shifted",
    "phon.Finding": "()",
    "phon.Limits": "()",
    "phon.Location": "() excerpt length source_line",
    "phon.Merged": "() files",
    "phon.Node": "()",
    "phon.PhonError": "default_code",
    "phon.Plan": "()",
    "phon.Report": "()",
    "phon.Schema": "classes origin",
    "phon.SchemaGraph": "anchors_of edge_numbers parents_of vertex_numbers",
    "phon.StepError": "index",
    "phon.Tree": "() batch",
    "phon.Vertex": "alternatives cases constraints discriminator when_unknown when_untagged",
    "phon.Violation": "()",
    "phon.compose.Call": "()",
    "phon.compose.Equivalence": "partition",
    "phon.compose.Registry": "()",
    "phon.compose.Sourced": "()",
    **{
        f"phon.types.{name}": "constraints"
        for name in ("List", "Map", "Primitive", "Set", "Struct")
    },
    "phon.wire.Contract": "is_product",
    "phon.wire.Graph": "()",
    "phon.wire.RunReport": "()",
}
PROTOCOLS = {"__len__", "__getitem__", "__arrow_c_stream__"}
KEYWORDS = {"reading": Reading, "decoding": Decoding}


def parameters(function, internal=()):
    """The signature without annotations, which may name internal types."""
    plain = []
    for each in inspect.signature(function).parameters.values():
        if each.kind is each.VAR_KEYWORD and each.name in KEYWORDS:
            names = KEYWORDS[each.name].__annotations__
            plain += [inspect.Parameter(name, each.KEYWORD_ONLY, default=...) for name in names]
        elif each.name not in ("self", *internal):
            default = {} if isinstance(each.default, MappingProxyType) else each.default
            plain.append(each.replace(annotation=each.empty, default=default))
    return str(inspect.Signature(plain)).replace("=Ellipsis", "=...")


def own_members(cls):
    names = {*vars(cls), *inspect.get_annotations(cls)}
    if "__init__" in vars(cls) and not hasattr(cls, "__dataclass_fields__"):
        names |= set(re.findall(r"self\.(\w+)(?:: [^=\n]+)? = ", inspect.getsource(cls.__init__)))
    if issubclass(cls, BaseException) and cls is not phon.PhonError:
        names -= own_members(phon.PhonError)
    return names


def describe_class(name, cls):
    internal = INTERNAL.get(name, "").split()
    if issubclass(cls, enum.Enum):
        yield f"enum {name}"
        yield from (f"    {key} = {member.value!r}" for key, member in cls.__members__.items())
        return
    if issubclass(cls, str):
        yield f"class {name}: str"
    elif issubclass(cls, BaseException):
        status = f", status {cls.exit_status}" if issubclass(cls, phon.PhonError) else ""
        yield f"class {name}: {cls.__base__.__name__}{status}"
    else:
        yield f"class {name}{'' if '()' in internal else parameters(cls, internal)}"
    for member in sorted(own_members(cls).difference(internal)):
        if not member.startswith("_") or member in PROTOCOLS:
            value = getattr(cls, member, None)
            is_method = inspect.isfunction(value) or inspect.ismethod(value)
            yield f"    {member}{parameters(value) if is_method else ''}"


def describe_module(module):
    for short in module.__all__:
        name, value = f"{module.__name__}.{short}", getattr(module, short)
        if module is not phon and value is getattr(phon, short, None):
            yield f"alias {name}"
        elif inspect.isclass(value):
            yield from describe_class(name, value)
        elif inspect.isfunction(value):
            yield f"def {name}{parameters(value)}"
        else:
            yield f"value {name}"


def describe_command(name, command):
    yield f"command {name}"
    for each in command.params:
        words = [" ".join(each.opts) if isinstance(each, click.Option) else "ARGUMENT"]
        if isinstance(each.type, click.Choice):
            words.append("|".join(each.type.choices))
        elif isinstance(each, click.Option) and not each.is_flag:
            words += ["VALUE"] * each.nargs
        words += ["(repeats)"] * (each.multiple or each.nargs < 0) + ["(required)"] * each.required
        yield f"    {' '.join(words)}"
    if isinstance(command, click.Group):
        context = click.Context(command)
        for child in command.list_commands(context):
            yield from describe_command(f"{name} {child}", command.get_command(context, child))


def python_surface():
    return [line for module in MODULES for line in describe_module(module)]


def surface():
    return [*python_surface(), *describe_command("phon", commands)]


def words_in_code(page):
    spans = re.findall(r"`+([^`]+)`+", (DOCS / page).read_text())
    return set(re.findall(r"[\w-]+", " ".join(spans)))


def test_the_surface_is_the_golden_one():
    assert surface() == GOLDEN.read_text().splitlines()


def test_the_manual_lists_every_name_and_member():
    names = {re.match(r"(?:\w+| {3}) (?:\w+\.)*(\w+)", line)[1] for line in python_surface()}
    assert names - PROTOCOLS - words_in_code("api.md") == set()


def test_the_manual_lists_every_command_and_flag():
    lines = list(describe_command("phon", commands))
    names = {line.split()[-1] for line in lines if line.startswith("command")}
    flags = {word for line in lines for word in line.split() if word.startswith("-")}
    assert (names | flags) - words_in_code("reference/command-line.md") == set()


def test_every_error_class_is_exported():
    for module in pkgutil.walk_packages(phon.__path__, "phon."):
        import_module(module.name)
    errors = [phon.PhonError]
    for error in errors:
        errors += error.__subclasses__()
    ours = [error for error in errors if error.__module__.startswith("phon.")]
    assert [error for error in ours if getattr(phon, error.__name__, None) is not error] == []


def test_a_module_is_imported_when_it_is_first_used():
    program = (
        "import sys, phon\n"
        "assert [name for name in sys.modules if name.startswith('phon.')] == []\n"
        + "".join(f"{module.__name__}.__all__\n" for module in MODULES)
    )
    subprocess.run([sys.executable, "-c", program], check=True)


def test_the_stub_names_what_the_package_exports():
    stub = ast.parse(Path(phon.__file__).with_suffix(".pyi").read_text())
    imports = [node for node in stub.body if isinstance(node, ast.ImportFrom)]
    homes = {alias.name: node.module for node in imports for alias in node.names}
    modules = {module.__name__.removeprefix("phon."): "phon" for module in MODULES[1:]}
    (listed,) = (node.value for node in stub.body if isinstance(node, ast.Assign))
    assert ast.literal_eval(listed) == phon.__all__
    assert homes == modules | {name: getattr(phon, name).__module__ for name in phon.__all__}


if __name__ == "__main__":
    GOLDEN.write_text("\n".join(surface()) + "\n")
