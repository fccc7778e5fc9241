"""Uuids, datetimes and qnames by value; later values of a message; generic roots."""

import datetime
from dataclasses import dataclass

import pytest

import phon
from tests.codec.building import map_of, of, schema, struct, u32

UUID = "abcdefab-0000-4000-8000-000000000001"
NOON = "2021-03-04T12:00:00"


def text(value):
    return u32(len(value)) + value.encode()


def targets(type):
    plan = phon.plan(schema(type))
    return plan.decode, plan.decode_tree, plan.transcode


def test_a_later_value_is_aligned_from_the_start_of_its_message():
    data = b"..." + b"\x09" + bytes(7) + (5).to_bytes(8, "little")
    wide = phon.plan(schema("u64"))
    assert wide.decode_from(data, 4, message_start=3) == (5, 15)
    assert wide.decode_from(data, 4) == (5 << 56, 8)
    with pytest.raises(phon.UsageError, match="message_start"):
        wide.decode_from(data, 4, message_start=5)


@pytest.mark.parametrize(
    ("type", "one", "other"),
    [
        ("uuid", UUID, UUID.upper()),
        ("datetime", f"{NOON}Z", f"{NOON}+00:00"),
        ("datetime", f"{NOON}-00:00", f"{NOON}z".lower()),
        ("datetime", f"{NOON}.5+01:00", f"{NOON}.500000000+01:00"),
        ("datetime", "12:00:00", "12:00:00.000"),
        ("datetime", "-001-01-01", "-0001-01-01"),
    ],
)
def test_one_value_spelt_twice_is_a_duplicate(type, one, other):
    keyed = u32(2) + text(one) + b"\1" + text(other) + b"\2"
    both = {"set": u32(2) + text(one) + text(other), "map": keyed}
    for container in (of("set", type), map_of(type, "u8")):
        for decode in targets(container):
            with pytest.raises(phon.DecodeError, match="twice"):
                decode(both[container["kind"]])


def test_datetimes_that_differ_in_any_part_are_distinct():
    values = [NOON, NOON[:10], NOON[11:], f"1{NOON}", f"-{NOON}", "00:00:00"]
    values += [NOON + end for end in ("Z", "+01:00", "-01:00", ".500000000", ".050000000")]
    times = schema(of("set", "datetime"))
    assert len(phon.decode(phon.encode(values, times), times)) == len(values)


def test_one_instant_in_two_zones_is_never_lost_to_a_dict_or_a_set():
    @dataclass
    class Log:
        counts: dict[datetime.datetime, bool]
        seen: set[datetime.datetime]

    moments = [datetime.datetime.fromisoformat(x) for x in (f"{NOON}+02:00", "2021-03-04T10:00Z")]
    entries, by_time = list(zip(moments, (1, 2), strict=True)), schema(map_of("datetime", "u8"))
    assert repr(phon.decode(phon.encode(entries, by_time), by_time)) == repr(entries)
    logs = phon.Schema.from_type(Log)
    for log in (Log([(each, True) for each in moments], []), Log({}, moments)):
        with pytest.raises(phon.DecodeError, match="apart"):
            phon.decode(phon.encode(log, logs), logs)


@pytest.mark.parametrize(
    "value", ["10000-01-01", "-001-12-31T23:59:59Z", "12000-02-29", "-2147483648-01-01"]
)
def test_a_year_of_any_length_goes_both_ways(value):
    decode, decode_tree, transcode = targets("datetime")
    assert decode(text(value)) == value == decode_tree(text(value)).to_python()[0]
    assert phon.encode(decode(text(value)), schema("datetime")) == transcode(text(value))


@pytest.mark.parametrize("value", ["10100-02-29", "2147483648-01-01", "999-01-01", "10000-1-01"])
def test_a_long_year_excuses_no_other_fault(value):
    with pytest.raises(phon.DecodeError, match="not a datetime"):
        phon.decode(text(value), schema("datetime"))


@pytest.mark.parametrize("value", ["010000-01-01", "-0001-01-01", "-000-01-01", "02021-01-01"])
def test_a_year_is_written_without_spare_zeros(value):
    with pytest.raises(phon.EncodeError, match="canonical"):
        phon.encode(value, schema("datetime"))


def test_a_qname_must_close_its_namespace(tmp_path):
    for decode in targets("qname"):
        assert decode(text("{urn:shop}item"))
        with pytest.raises(phon.DecodeError, match="not a qname"):
            decode(text("{urn:shop"))
    for write in (
        lambda: phon.encode("{urn:shop", schema("qname")),
        lambda: phon.encode(phon.QName("{urn:shop")),
        lambda: phon.write(phon.Tree.from_python(["{a"], schema("qname")), tmp_path / "a.phon"),
    ):
        with pytest.raises(phon.EncodeError, match="canonical spelling"):
            write()


def test_the_blocks_of_a_file_may_hold_any_text_as_a_qname():
    from phon.codec.batches import BatchDecoder, BlockTranscoder

    plan, block = phon.plan(schema("qname")), text("{urn:shop")
    assert BatchDecoder(plan).decode(block, 1).batch.to_python() == ["{urn:shop"]
    assert BlockTranscoder(plan).transcode(block, 1) == block


@pytest.mark.parametrize("argument", ["u16", {"kind": "ref", "key": "Crate", "args": ["Part"]}])
def test_a_generic_root_can_be_received(argument):
    crate = {**struct(name="Crate", load="T"), "params": ["T"]}
    root = {"kind": "ref", "key": "Crate", "args": [argument]}
    sent = schema(root, Crate=crate, Part=struct(name="Part", n=of("list", "u8")))
    for data in (phon.encode_members(sent).values(), phon.encode_schema(sent)):
        assert phon.decode_schema(data, root=sent.id).id == sent.id
        with pytest.raises(phon.DecodeError, match="missing"):
            phon.decode_schema(data, root=sent.id ^ 1)
