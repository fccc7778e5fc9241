"""Short ways to write types in tests."""

from phon import Schema
from phon.schema.values import check_value


def struct(name, fields, **annotations):
    listed = [{"name": key, "type": type} for key, type in fields.items()]
    return {"kind": "struct", "name": name, "fields": listed, **annotations}


def enum(name, *variants, **annotations):
    return {"kind": "enum", "name": name, "variants": list(variants), **annotations}


def holding(kind, element, **annotations):
    return {"kind": kind, "element": element, **annotations}


def map_of(key, value):
    return {"kind": "map", "key": key, "value": value}


def use(key, *args):
    return {"kind": "ref", "key": key, "args": list(args)}


def schema_of(root, **types):
    return Schema.from_dict({"root": root, "types": types})


def faults(schema, value, unknown=None):
    return [(found.code, found.path) for found in check_value(schema.graph, value, unknown)]
