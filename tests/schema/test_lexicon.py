import json

import pytest

import phon
from phon.errors import PhonWarning, SchemaError
from tests.schema.building import faults

pytestmark = pytest.mark.filterwarnings("ignore:.*not enforced")

STRING = {"type": "string"}
BLOB = {"$type": "blob", "ref": {"$link": "bafk"}, "mimeType": "image/png", "size": 9}


def lexicon(nsid, **defs):
    return {"lexicon": 1, "id": nsid, "defs": defs}


def record(**properties):
    return {"type": "record", "key": "tid", "record": object_of(**properties)}


def object_of(**properties):
    return {"type": "object", "properties": properties}


def save(path, document):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps(document))
    return path


def note_with(folder, field):
    defs = {"pin": object_of(at={"type": "integer"}), "urgent": {"type": "token"}}
    document = lexicon("org.example.note", main=record(x=field), **defs)
    return phon.load_schema(save(folder / "note.json", document))


def test_every_record_of_the_published_tree_loads(shared_data):
    folder = shared_data / "lexicons"
    documents = {path: json.loads(path.read_text()) for path in folder.rglob("*.json")}
    records = {
        path: document["id"]
        for path, document in documents.items()
        if document["defs"].get("main", {}).get("type") == "record"
    }
    assert len(records) == 19
    for path, nsid in records.items():
        schema = phon.load_schema(path)
        assert schema.graph.vertex(schema.graph.root).type_name == nsid
        assert schema == phon.load_schema(folder, nsid) == phon.load_schema(f"{folder}#{nsid}")
        assert phon.Schema.from_dict(schema.to_dict()) == schema


def test_a_post_with_an_unknown_embed_passes_unchanged(shared_data, tmp_path):
    start = '{"$type":"app.bsky.feed.post","text":"hi","createdAt":"2024-01-01T00:00:00Z","embed":'
    unknown = '{"n":1.50,"$type":"org.example.poll","images":[{"alt":"\\u00e9"}]}}\n'
    images = {"$type": "app.bsky.embed.images", "images": [{"image": BLOB, "alt": "a"}]}
    known = json.dumps(images, separators=(",", ":")) + "}\n"
    (tmp_path / "in.jsonl").write_text(start + unknown + start + known)
    steps = phon.Migration().rename("text", "body")
    steps = steps.rename('@"app.bsky.embed.images#image".alt', "caption")
    schema = f"{shared_data}/lexicons#app.bsky.feed.post"
    phon.migrate(tmp_path / "in.jsonl", tmp_path / "out.jsonl", steps, schema=schema)
    start = start.replace('"text"', '"body"')
    expected = start + unknown + start + known.replace('"alt"', '"caption"')
    assert (tmp_path / "out.jsonl").read_text() == expected


def test_a_post_survives_the_binary_form(shared_data):
    schema = phon.load_schema(shared_data / "lexicons", "app.bsky.feed.post")
    embed = {"$type": "app.bsky.embed.images", "images": [{"image": BLOB, "alt": "a"}]}
    post = {"$type": "app.bsky.feed.post", "text": "hi", "createdAt": "now", "embed": embed}
    assert phon.decode(phon.encode(post, schema), schema) == post


PIN = {"$type": "org.example.note#pin", "at": 1}


@pytest.mark.parametrize(
    ("field", "good", "bad"),
    [
        ({"type": "blob"}, [BLOB, {"cid": "b", "mimeType": "a/b"}], [{**BLOB, "ref": "b"}, "b"]),
        ({"type": "bytes"}, [{"$bytes": "QQ"}], ["QQ==", {}]),
        ({"type": "cid-link"}, [{"$link": "b"}], ["b"]),
        ({"type": "unknown"}, [{"any": [1]}], []),
        ({"type": "integer"}, [-(2**63)], [2**63, 0.5, None]),
        ({"type": "integer", "enum": [1, 2]}, [2], [3, "1"]),
        ({"type": "boolean", "const": True}, [True], [False, 1]),
        ({"type": "string", "knownValues": ["a"]}, ["a", "b"], [1]),
        ({"type": "array", "items": STRING}, [[], ["a"]], [[1]]),
        ({"type": "ref", "ref": "#urgent"}, ["org.example.note#urgent"], ["urgent"]),
        ({"type": "ref", "ref": "org.example.note#main"}, [{"x": {}}], [{"$type": "other"}]),
        ({"type": "union", "refs": ["#pin"]}, [PIN, {"$type": "b"}], [{}, {**PIN, "at": "1"}]),
        ({"type": "union", "refs": ["#pin"], "closed": True}, [PIN], [{"$type": "b"}]),
        ({"type": "union", "refs": []}, [{"$type": "b"}], [{}, 1]),
        (
            {**object_of(a=STRING, b=STRING), "required": ["a"], "nullable": ["b"]},
            [{"a": ""}, {"a": "", "b": None}],
            [{}, {"a": None}],
        ),
    ],
)
def test_each_type_takes_its_json(tmp_path, field, good, bad):
    schema = note_with(tmp_path, field)
    assert [value for value in [*good, *bad] if not faults(schema, {"x": value})] == good


@pytest.mark.parametrize("place", ["org/other/defs.json", "org.other.defs.json", "a/any.json"])
def test_a_ref_finds_its_file_in_the_tree(tmp_path, place):
    save(tmp_path / place, lexicon("org.other.defs", pin=object_of(at=STRING)))
    (tmp_path / "broken.json").write_text("{")
    note = lexicon("org.example.note", main=record(x={"type": "ref", "ref": "org.other.defs#pin"}))
    path = save(tmp_path / "org/example/note.json", note)
    assert faults(phon.load_schema(path), {"x": {"at": 1}}) == [("type", "$.x.at")]
    assert phon.load_schema(tmp_path) == phon.load_schema(path)


def test_root_names_a_definition_or_a_part_of_a_method(tmp_path):
    output = {"encoding": "application/json", "schema": object_of(n={"type": "integer"})}
    query = lexicon("org.example.get", main={"type": "query", "output": output}, word=STRING)
    path = save(tmp_path / "a#b.json", query)
    assert faults(phon.load_schema(path, "output"), {"n": ""}) == [("type", "$.n")]
    assert faults(phon.load_schema(f"{path}#org.example.get#word"), 1) == [("type", "$")]
    with pytest.raises(SchemaError, match="no type 'main'; it has word, output"):
        phon.load_schema(path)
    with pytest.raises(SchemaError, match="no Lexicon of a record"):
        phon.load_schema(tmp_path)


@pytest.mark.parametrize(
    ("field", "message"),
    [
        ({"type": "ref", "ref": "#pun"}, r"x\.ref: .* no type 'pun'; did you mean 'pin'"),
        ({"type": "ref", "ref": "org.gone.thing"}, r"x\.ref: there is no Lexicon 'org.gone.thing'"),
        ({"type": "ref", "ref": "../note"}, "there is no Lexicon"),
        ({"type": "strng"}, r"x\.type: .*did you mean 'string'"),
        ({"type": "array"}, "items is missing"),
        ({"type": "union", "refs": [1]}, r"refs\[0\]: expected a string"),
        ({"type": "string", "default": 1}, "default of x does not fit"),
        ("string", "expected an object"),
    ],
)
def test_a_fault_says_where(tmp_path, field, message):
    with pytest.raises(SchemaError, match=message) as caught:
        note_with(tmp_path, field)
    assert caught.value.file == str(tmp_path / "note.json")


def test_constraints_that_are_not_enforced_are_named(tmp_path):
    with pytest.warns(PhonWarning, match="not enforced: format, maxLength$"):
        note_with(tmp_path, {"type": "string", "format": "did", "maxLength": 9})
