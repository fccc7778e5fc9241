"""Short ways to write schemas for the codec's tests."""

import phon


def schema(root, **types):
    return phon.Schema.from_dict({"root": root, "types": types})


def field(name, type, **more):
    return {"name": name, "type": type, **more}


def struct(*fields, name="S", **types):
    plain = [field(key, type) for key, type in types.items()]
    return {"kind": "struct", "name": name, "fields": [*fields, *plain]}


def enum(*variants, **more):
    return {"kind": "enum", "name": "E", "variants": list(variants), **more}


def case(name, element):
    return {"name": name, "element": element}


def of(kind, element, **more):
    return {"kind": kind, "element": element, **more}


def map_of(key, value):
    return {"kind": "map", "key": key, "value": value}


def u32(*numbers):
    return b"".join(number.to_bytes(4, "little") for number in numbers)
