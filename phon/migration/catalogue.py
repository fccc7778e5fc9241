"""What `phon steps` and the manual say of each step. The text is Markdown."""

from __future__ import annotations

from typing import Final, NamedTuple

from phon.text.names import did_you_mean


class Form(NamedTuple):
    """One way to write a step, and an example that the tests run."""

    usage: str
    effect: str
    example: str
    before: str
    after: str

    @property
    def verb(self) -> str:
        return self.usage.partition(" ")[0]


FORMS: Final = (
    Form(
        "rename = PATH, to = NAME",
        "Gives the field another name, in place.",
        'rename = "legs[].km", to = "distance"',
        '{"legs":[{"km":3},{"km":5}]}',
        '{"legs":[{"distance":3},{"distance":5}]}',
    ),
    Form(
        "rename = PATH, expr = EXPR",
        "Computes each new name from `key()`, the old one, and `it`, the value. All names in an "
        "object change at once, so two may swap.",
        'rename = "**.*", expr = "snake_case(key())"',
        '{"userId":1,"homeTown":{"zipCode":2}}',
        '{"user_id":1,"home_town":{"zip_code":2}}',
    ),
    Form(
        "drop = PATH",
        "Removes the field, or those of a list of paths. A path that ends in `[]` or `*` empties "
        "the list or object.",
        'drop = ["card", "**.pin"]',
        '{"card":"*4242","door":{"pin":7,"floor":2}}',
        '{"door":{"floor":2}}',
    ),
    Form(
        "keep = PATH, fields = [NAME]",
        "Removes the object's other fields.",
        'keep = "$", fields = ["id", "town"]',
        '{"id":1,"pin":7,"town":"Ely"}',
        '{"id":1,"town":"Ely"}',
    ),
    Form(
        "add = PATH, value = VALUE",
        "Appends the field where its key is absent. A null that is there stays.",
        'add = "version", value = 2',
        '{"id":1}',
        '{"id":1,"version":2}',
    ),
    Form(
        "move = PATH, to = PATH",
        "Makes the field the last of another object. Missing parents are made, and one that is "
        "no object fails the record.",
        'move = "town", to = "address.town"',
        '{"town":"Ely","id":1}',
        '{"id":1,"address":{"town":"Ely"}}',
    ),
    Form(
        "nest = PATH, fields = [NAME], into = NAME",
        "Gathers those of the fields that are present in a new object, where the first one stood.",
        'nest = "$", fields = ["lat", "lon"], into = "place"',
        '{"lat":52.40,"id":1,"lon":0.26}',
        '{"place":{"lat":52.40,"lon":0.26},"id":1}',
    ),
    Form(
        "flatten = PATH, prefix = TEXT",
        "Puts the object's fields in its place, with the optional prefix before their names. A "
        "null is removed, and any other value stays.",
        'flatten = "driver", prefix = "driver_"',
        '{"driver":{"id":7},"km":3}',
        '{"driver_id":7,"km":3}',
    ),
    Form(
        "flatten = PATH, deep = true, separator = TEXT",
        "Flattens the objects inside too, and joins their keys, by default with a dot. Lists, "
        "nulls and empty objects stay as values. On `$`, `[]` or `*` the outer object stays.",
        'flatten = "$", deep = true',
        '{"car":{"tyre":{"mm":205}}}',
        '{"car.tyre.mm":205}',
    ),
    Form(
        "compute = PATH, expr = EXPR, inverse = EXPR",
        "Sets the field, or on `$` the record, to the value of an expression. The optional "
        "`inverse` must give the old value back, or the record fails.",
        'compute = "cents", expr = "round(price * 100)"',
        '{"price":19.90}',
        '{"price":19.90,"cents":1990}',
    ),
    Form(
        "cast = PATH, to = TYPE",
        "Converts a value exactly to a type such as `int`, `float`, `bool` or `string`, or fails "
        "the record. Null stays null.",
        'cast = "qty", to = "int"',
        '{"qty":"006"}',
        '{"qty":6}',
    ),
    Form(
        "remap = PATH, values = {OLD = NEW}, remove = [TEXT]",
        "Replaces a string, or each string of a list. One that is in `remove` goes, with its "
        "key, and one that is in neither stays.",
        'remap = "sizes", values = {s = "small"}, remove = ["?"]',
        '{"sizes":["s","?","xl"]}',
        '{"sizes":["small","xl"]}',
    ),
    Form(
        "filter = PATH, where = EXPR",
        "Keeps the value, or on `$` the record, only where the condition is true.",
        'filter = "items[]", where = "qty > 0"',
        '{"items":[{"qty":0},{"qty":2}]}',
        '{"items":[{"qty":2}]}',
    ),
    Form(
        "explode = PATH",
        "Makes a copy of the record for each element of a list, with the element in the list's "
        "place. An empty list filters the record, and any other value passes.",
        'explode = "tasks"',
        '{"who":"Ona","tasks":[1,2]}',
        '{"who":"Ona","tasks":1}\n{"who":"Ona","tasks":2}',
    ),
    Form(
        "case = PATH, branches = [{when = EXPR, steps = [STEP]}]",
        "Runs the steps of the first branch that is true, if any. Their paths start at the "
        "value. The last branch may be without `when`.",
        'case = "$", branches = [{when = "v == 1", steps = [{drop = "fax"}]}]',
        '{"v":1,"fax":"555"}',
        '{"v":1}',
    ),
)

VERBS: Final = tuple(dict.fromkeys(form.verb for form in FORMS))

PATHS: Final = {
    "a.b": "The field `b` of the field `a`.",
    "a[]": "Each element of the list `a`. There are no indexes.",
    "a.*": "Each value of the object `a`.",
    "**.a": "The field `a` at any depth.",
    "$": "The whole record.",
    '"a.b"': 'One key that holds `.`, `[`, `]`, `*` or `"`, is `$`, or starts with `@`.',
    "@User.a": "The field `a` in every value of the schema's type `User`.",
}

# What other tools call the steps. By spelling alone, `remove` would be taken for `move`.
_KNOWN_AS: Final = {
    **dict.fromkeys(("remove", "delete", "del", "unset", "omit"), "drop"),
    **dict.fromkeys(("select", "pick", "project"), "keep"),
    **dict.fromkeys(("set", "copy", "map"), "compute"),
    **dict.fromkeys(("unwind", "unnest"), "explode"),
    "convert": "cast",
    "default": "add",
    "replace": "remap",
}


def advice_on_verb(wrong: str) -> str:
    """The end of a message about a step that does not exist."""
    nearest = did_you_mean(_KNOWN_AS.get(wrong, wrong), VERBS)
    return nearest or f"; the steps are {', '.join(VERBS)}"
