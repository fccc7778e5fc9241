"""Thrift's compact protocol and Parquet's runs of levels, written plainly."""


def varint(number):
    low, rest = number & 127, number >> 7
    return bytes([low | 128]) + varint(rest) if rest else bytes([low])


def _integer(number):
    return varint(2 * number if number >= 0 else -2 * number - 1)


def _value(type, value):
    if type > 15:
        size = bytes([min(len(value), 15) * 16 + type // 16])
        size += varint(len(value)) if len(value) >= 15 else b""
        return size + b"".join(_value(type // 16, each) for each in value)
    if type == 12:
        return thrift_bytes(value)
    if type in (4, 5, 6):
        return _integer(value)
    return varint(len(value)) + value if type == 8 else value


def thrift_bytes(fields):
    """The keys are those of phon._native.parquet.bindings."""
    data, last = b"", 0
    for key, value in sorted(fields.items()):
        number, type = divmod(key, 256)
        code = 2 if type == 1 and not value else type % 16
        is_near = 0 < number - last < 16
        data += (
            bytes([(number - last) * 16 + code]) if is_near else bytes([code]) + _integer(number)
        )
        data += b"" if type == 1 else _value(type, value)
        last = number
    return data + b"\0"


def packed_levels(runs, most):
    """A run is a level and a count, or a list of levels whose length is a multiple of eight."""
    data, bits = b"", most.bit_length()
    for run in runs:
        if isinstance(run, tuple):
            data += varint(2 * run[1]) + bytes([run[0]])
        else:
            number = sum(level << at * bits for at, level in enumerate(run))
            data += varint(len(run) // 4 + 1) + number.to_bytes(len(run) * bits // 8, "little")
    return data
