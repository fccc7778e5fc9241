"""Seeded JSON Schemas, edits of them, and records that use their declared keys only.

None of it shares code with phon's search for examples, so `jsonschema` can judge by these records.
"""

import copy
import re
import string
from re import _parser

KEYS = "abcd"
SCALARS = [None, True, False, 0, 1, -3, 7, 2.5, "", "a", "ab", "b1", "abcdef"]
PATTERNS = ["^a", "b$", "^[a-c]*$", r"\d", "^(ab)+$", "^.{2,3}$"]
TYPES = ["null", "boolean", "integer", "number", "string", "array", "object"]
FORMATS = ["2020-01-01T00:00:00Z", "a@example.org", "192.0.2.1"]


def random_schema(rng, depth=3, may_refer=False):
    def inner():
        return random_schema(rng, depth - 1, may_refer=True)

    def some(**choices):
        return {key: rng.choice(values) for key, values in choices.items() if rng.random() < 0.3}

    def record():
        keys = rng.sample(KEYS, rng.randint(1, 3))
        return {
            "type": "object",
            "properties": {key: inner() for key in keys},
            "required": [key for key in keys if rng.random() < 0.5],
            **some(additionalProperties=[False, False, {"type": "integer"}]),
        }

    def variant(tag):
        case = record()
        case["properties"]["kind"] = {"const": tag}
        return case | {"required": [*case["required"], "kind"]}

    leaves = [
        lambda: {"type": "string", **some(minLength=[1, 2], maxLength=[2, 4], pattern=PATTERNS)},
        lambda: {"type": "integer", **some(minimum=[-2, 1], maximum=[3, 9], multipleOf=[2, 3])},
        lambda: {"type": "number", **some(exclusiveMinimum=[0, 0.5], maximum=[2.5, 8])},
        lambda: {"enum": rng.sample(SCALARS[3:], 3)},
        lambda: {"type": rng.sample(TYPES[:5], 2), **some(default=SCALARS)},
    ]
    nests = [
        *[record] * 4,
        lambda: {
            "type": "array",
            "items": inner(),
            **some(minItems=[1, 2], maxItems=[2, 3], uniqueItems=[True], prefixItems=[[inner()]]),
        },
        lambda: {rng.choice(["anyOf", "oneOf"]): [random_schema(rng, depth - 1) for _ in "ab"]},
        lambda: {"oneOf": [variant(tag) for tag in "xyz"[: rng.randint(2, 3)]]},
        lambda: {"allOf": [record(), record()]},
        lambda: record() | {"if": record(), "then": record()},
        lambda: record() | {"patternProperties": {"^x": inner()}, **some(maxProperties=[1, 2])},
        lambda: record() | {"dependentRequired": {rng.choice(KEYS): [rng.choice(KEYS)]}},
        lambda: {"allOf": [rng.choice(leaves)()], "not": rng.choice(leaves)()},
    ]
    if may_refer and rng.random() < 0.04:
        return {"anyOf": [{"type": "null"}, {"$ref": "#"}]}
    return rng.choice(nests if depth > 2 or (depth > 0 and rng.random() < 0.4) else leaves)()


def _subschemas(schema):
    if isinstance(schema, dict):
        yield schema
        for key, value in schema.items():
            if key in ("properties", "patternProperties"):
                value = list(value.values())
            for each in value if isinstance(value, list) else [value]:
                yield from (
                    () if key in ("enum", "default", "dependentRequired") else _subschemas(each)
                )


def edited(rng, schema):
    """A copy with one small change."""
    schema = copy.deepcopy(schema)
    part, key = rng.choice([*_subschemas(schema)]), rng.choice(KEYS)
    branches = part.get("anyOf") or part.get("oneOf")
    choice = rng.randrange(8)
    if branches and choice < 5:
        rng.choice(
            [branches.reverse, branches.pop, lambda: branches.append(random_schema(rng, 1))]
        )()
        branches += [] if branches else [{}]
    elif "properties" in part and choice < 2:
        part["properties"].pop(key, None)
        part["required"] = [each for each in part.get("required", ()) if each != key]
    elif "properties" in part and choice < 4:
        part["properties"][key] = random_schema(rng, 0) | {"default": rng.choice(SCALARS)}
    elif "properties" in part and choice < 6:
        part["required"] = sorted({key} ^ set(part.get("required", ())))
    elif choice % 2 and part:
        del part[rng.choice(list(part))]
    else:
        other = random_schema(rng, rng.choice([0, 0, 1]))
        part.update([rng.choice(list(other.items()))])
    return schema


def random_record(rng, schema, root=None, depth=0):
    """Often valid, and fond of the ends of ranges."""
    root = schema if root is None else root
    schema = _flattened(rng, schema, root, depth)
    if "const" in schema or schema.get("enum"):
        return rng.choice([schema["const"]] if "const" in schema else schema["enum"])
    kind = schema.get("type", TYPES + ["object"] * 10 * ("properties" in schema))
    kind = kind if isinstance(kind, str) else rng.choice(kind)
    if kind == "object" and depth < 12:
        return _object(rng, schema, root, depth + 1)
    if kind == "array" and depth < 12:
        leading, least = schema.get("prefixItems", []), schema.get("minItems", 0)
        count = rng.choice([least, least + 1, min(schema.get("maxItems", least + 4), 300)])
        elements = (leading + [schema.get("items", {})] * count)[:count]
        return [random_record(rng, each, root, depth + 1) for each in elements]
    if kind in ("integer", "number"):
        low = schema.get("minimum", schema.get("exclusiveMinimum", -(10**20)))
        high = schema.get("maximum", 10**20)
        number = rng.choice([low, high, low + 1, high - 1, *rng.choices(range(-4, 13), k=4)])
        return int(number) if kind == "integer" else number + rng.choice([0, 0.25])
    if kind == "string":
        return _string(rng, schema)
    return rng.random() < 0.5 if kind == "boolean" else None


def _flattened(rng, schema, root, depth):
    """One branch of each union, merged with the rest."""
    if not isinstance(schema, dict) or depth > 20:
        return {}
    parts = [*schema.get("allOf", ())]
    parts += [rng.choice(schema[key]) for key in ("anyOf", "oneOf") if schema.get(key)]
    if "$ref" in schema:
        parts.append(root)
        for key in schema["$ref"].split("/")[1:]:
            parts[-1] = parts[-1][key]
    merged = dict(schema)
    for part in (_flattened(rng, each, root, depth + 1) for each in parts):
        properties = part.get("properties", {}) | merged.get("properties", {})
        required = [*part.get("required", ()), *merged.get("required", ())]
        merged = part | merged | ({"properties": properties} if properties else {})
        merged["required"] = required
    return merged


def _object(rng, schema, root, depth):
    named, share = schema.get("properties", {}), rng.choice([0.1, 0.5, 1]) / (1 + depth // 5)
    members = {key: named.get(key, {}) for key in schema.get("required", ())}
    members |= {key: each for key, each in named.items() if rng.random() < share}
    for pattern, each in schema.get("patternProperties", {}).items():
        members |= {_matching(rng, pattern): each} if rng.random() < 0.7 else {}
    if isinstance(others := schema.get("additionalProperties"), dict) and others:
        members = {rng.choice([*KEYS, "other"]): others for _ in range(rng.randrange(2))} | members
    return {key: random_record(rng, each, root, depth) for key, each in members.items()}


def _string(rng, schema):
    least, most = schema.get("minLength", 0), schema.get("maxLength", 70_000)
    if "pattern" in schema and rng.random() < 0.9:
        return _matching(rng, schema["pattern"])
    if rng.random() < 0.3:
        return rng.choice([each for each in SCALARS + FORMATS if isinstance(each, str)])
    return rng.choice("abz1") * rng.choice([least, least + 1, min(most, 70_000)])


def _matching(rng, pattern):
    def text(items):
        return "".join(piece(code.name, argument) for code, argument in items)

    def piece(code, argument):
        if code == "LITERAL":
            return chr(argument)
        if code in ("BRANCH", "SUBPATTERN"):
            return text(rng.choice(argument[1]) if code == "BRANCH" else argument[3])
        if code.endswith("REPEAT"):
            least, most, body = argument
            count = rng.choice([least, min(most, least + 2), min(most, least + 9)])
            return "".join(text(body) for _ in range(count))
        if code == "IN" and argument[0][0].name != "NEGATE":
            inner, value = rng.choice(argument)
            return chr(rng.randint(*value)) if inner.name == "RANGE" else piece(inner.name, value)
        return "" if code == "AT" else rng.choice(string.digits if code == "CATEGORY" else "ab1")

    return text(_parser.parse(pattern, re.ASCII))
