"""Short ways to write schemas."""

import phon


def struct(**fields):
    """A field whose name ends in an underscore is not required."""
    members = [
        {"name": name.rstrip("_"), "type": type, "required": not name.endswith("_")}
        for name, type in fields.items()
    ]
    return {"kind": "struct", "name": "S", "fields": members}


def option(element):
    return {"kind": "option", "element": element}


def list_of(element):
    return {"kind": "list", "element": element}


def record(**fields):
    return phon.Schema.from_dict({"root": struct(**fields)})


def without_nulls(value):
    if isinstance(value, dict):
        members = ((key, each) for key, each in value.items() if key != "_phon_rest")
        return {key: without_nulls(each) for key, each in members if each is not None}
    return [without_nulls(each) for each in value] if isinstance(value, list) else value
