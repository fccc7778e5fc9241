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
