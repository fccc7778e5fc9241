"""The whitespace of JSON text, told by where it differs from that of the last such place."""

from libc.string cimport memcmp, memcpy, memset

from phon._native.base.masks cimport (
    Strings,
    bits_above_highest,
    first_bits,
    inside_strings,
    lowest_bit,
    mask_of,
    mask_of_brackets,
    mask_of_either,
)
from phon._native.base.memory cimport NO_MEMORY, OK, PADDING, append, ensure, release, room
from phon._native.base.vector cimport BASELINE, copy_padded, likely, same_prefix, unlikely
from phon._native.undo.varint cimport get_number, put_number


cdef enum:
    OPEN_OBJECT = 0
    OPEN_LIST
    CLOSE
    COMMA
    COLON
    LINE_END  # Of a string that was never closed.

cdef enum:
    DEPTHS = 32
    PLACES = DEPTHS * 64

# How marks are spelt before any change: the first byte of a spacing.
cdef enum:
    COMPACT = 0
    UNIFORM

cdef uint8_t SYMBOLS[256]
for _character, _symbol in zip(
    "{[}],:\n", (OPEN_OBJECT, OPEN_LIST, CLOSE, CLOSE, COMMA, COLON, LINE_END)
):
    SYMBOLS[ord(_character)] = _symbol
cdef uint8_t IS_SPACE[256]
for _character in " \t\r\n":
    IS_SPACE[ord(_character)] = True
cdef uint8_t AFTER_COMMA[PADDING]
cdef uint8_t AFTER_COLON[PADDING]
memcpy(AFTER_COMMA, b", ", 2)
memcpy(AFTER_COLON, b": ", 2)


# A mark with the whitespace round it.
cdef struct Spelling:
    const uint8_t* text
    size_t spaces


cdef struct Nesting:
    size_t depth
    uint64_t containers  # Two bits for each: whether it is a list, and whether it is indented.
    bint is_empty  # The last mark opened a container without members.


cdef inline uint64_t _find_marks(Strings* strings, const uint8_t* p, size_t size) noexcept nogil:
    cdef uint64_t inside = inside_strings(strings, p, BASELINE)
    cdef uint64_t newlines = mask_of(p, c'\n', BASELINE), ends = 0, first
    # A stray quote in a bad line must not turn the lines after it inside out.
    while unlikely(newlines & inside != 0):
        first = newlines & inside & -(newlines & inside)
        ends |= first
        newlines &= -(first << 1)
        inside ^= -first
        strings.inside = ~strings.inside
    return first_bits(size) & (ends | ~inside & (
        mask_of_brackets(p, BASELINE) | mask_of_either(p, c',', c':', BASELINE)
    ))


cdef inline size_t _place(Nesting* nesting, size_t symbol, uint8_t following) noexcept nogil:
    if symbol <= OPEN_LIST:
        nesting.is_empty = following | 0x20 == c'}'
    return (
        nesting.depth % DEPTHS << 6 | (nesting.containers & 3) << 4 | nesting.is_empty << 3 | symbol
    )


cdef inline void _pass(Nesting* nesting, size_t symbol, size_t spaces) noexcept nogil:
    if symbol <= OPEN_LIST:
        nesting.depth += 1
        nesting.containers = nesting.containers << 2 | (spaces > 1) << 1 | symbol
    elif symbol == CLOSE:
        nesting.depth -= 1
        nesting.containers >>= 2
        nesting.is_empty = False


cdef inline uint64_t _other_than_spaces(const uint8_t* p) noexcept nogil:
    cdef uint64_t word = 0
    memcpy(&word, p, 8)
    return word ^ 0x2020202020202020ULL


cdef inline size_t _space_end(const uint8_t* text, size_t at, size_t size) noexcept nogil:
    while IS_SPACE[text[at]] and at < size:
        at += 1 + lowest_bit(_other_than_spaces(text + at + 1) | 1ULL << 63) // 8
    return at


cdef inline size_t _space_start(const uint8_t* text, size_t at, size_t floor) noexcept nogil:
    while at > floor and IS_SPACE[text[at - 1]]:
        at -= 1
        if at >= floor + 8:
            at -= bits_above_highest(_other_than_spaces(text + at - 8) | 1) // 8
    return at


cdef inline bint _is_spelt(const Spelling* spelling, const uint8_t* text, size_t spaces) \
        noexcept nogil:
    if spelling.spaces != spaces:
        return False
    if spaces == 0:
        return True
    if spaces == 1:
        return memcmp(spelling.text, text, 2) == 0
    if spaces < 32:
        return same_prefix(spelling.text, text, <uint32_t>((2ULL << spaces) - 1), BASELINE)
    return memcmp(spelling.text, text, spaces + 1) == 0


cdef bint _write_change(Bytes* spacing, size_t skipped, Spelling spelling) noexcept nogil:
    cdef uint8_t* out = room(spacing, 20)
    if out == NULL:
        return False
    spacing.size = put_number(put_number(out, skipped), spelling.spaces) - spacing.data
    return append(spacing, spelling.text, spelling.spaces + 1)


cdef uint8_t* _start(Stripped* stripped, size_t size, uint8_t style) noexcept nogil:
    # Where the compact text goes, or NULL.
    stripped.compact.size = stripped.spacing.size = 0
    stripped.is_uniform = style == UNIFORM
    if not append(&stripped.spacing, &style, 1) or not ensure(
        &stripped.blocks, &stripped.block_capacity, size // BLOCK + 1, sizeof(Marks)
    ):
        return NULL
    return room(&stripped.compact, size)


cdef int _finish(Stripped* stripped, uint8_t* out, const uint8_t* rest, size_t size) noexcept nogil:
    out = copy_padded(out, rest, size)
    memset(out, 0, PADDING)
    stripped.compact.size = out - stripped.compact.data
    return OK


cdef int strip_uniform(Stripped* stripped, const uint8_t* text, size_t size) noexcept nogil:
    cdef Strings strings = Strings(0, 0)
    cdef size_t base = 0, count = 0, copied = 0, end
    cdef uint64_t outside, marks, carry = 0
    cdef const uint8_t* p
    cdef uint8_t* out = _start(stripped, size, UNIFORM)
    if out == NULL:
        return NO_MEMORY
    while base <= size:
        p = text + base
        outside = ~inside_strings(&strings, p, BASELINE)
        marks = mask_of_either(p, c',', c':', BASELINE) & outside & first_bits(size - base)
        if mask_of(p, c' ', BASELINE) & outside & first_bits(size - base) != marks << 1 | carry:
            return NOT_UNIFORM
        if mask_of(p, c'\n', BASELINE) & ~outside & first_bits(size - base):
            return NOT_UNIFORM
        carry = marks >> 63
        stripped.blocks[base // BLOCK] = Marks(marks, count)
        while marks:
            end = base + lowest_bit(marks) + 1
            marks &= marks - 1
            out = copy_padded(out, text + copied, end - copied)
            copied = end + 1
            count += 1
        base += BLOCK
    return _finish(stripped, out, text + copied, size - copied)


cdef int strip_spacing(Stripped* stripped, const uint8_t* text, size_t size) noexcept nogil:
    cdef Spelling spellings[PLACES]
    cdef Spelling* spelling
    cdef Strings strings = Strings(0, 0)
    cdef Nesting nesting = Nesting(0, 0, False)
    cdef size_t base = 0, count = 0, skipped = 0, copied = 0, at, start, end, symbol
    cdef uint64_t marks
    cdef uint32_t* removed
    cdef uint8_t* compact = _start(stripped, size, COMPACT)
    cdef uint8_t* out = compact
    if out == NULL:
        return NO_MEMORY
    memset(spellings, 0, sizeof(spellings))
    while base <= size:
        if not ensure(
            &stripped.removed, &stripped.removed_capacity, count + BLOCK + 1, sizeof(uint32_t)
        ):
            return NO_MEMORY
        removed = stripped.removed
        marks = _find_marks(&strings, text + base, size - base)
        stripped.blocks[base // BLOCK] = Marks(marks, count)
        while marks:
            start = at = base + lowest_bit(marks)
            end = at + 1
            marks &= marks - 1
            symbol = SYMBOLS[text[at]]
            if likely(symbol != LINE_END):
                if at > copied and IS_SPACE[text[at - 1]] and symbol > OPEN_LIST:
                    start = _space_start(text, at - 1, copied)
                if IS_SPACE[text[end]] and symbol != CLOSE:
                    end = min(_space_end(text, end + 1, size), size)
                spelling = &spellings[_place(&nesting, symbol, text[end] if end < size else 0)]
                if likely(_is_spelt(spelling, text + start, end - start - 1)):
                    skipped += 1
                else:
                    spelling[0] = Spelling(text + start, end - start - 1)
                    if not _write_change(&stripped.spacing, skipped, spelling[0]):
                        return NO_MEMORY
                    skipped = 0
                _pass(&nesting, symbol, end - start - 1)
            out = copy_padded(out, text + copied, start - copied)
            out[0] = text[at]
            out += 1
            copied = end
            count += 1
            removed[count] = copied - (out - compact)
        base += BLOCK
    stripped.removed[0] = 0
    return _finish(stripped, out, text + copied, size - copied)


cdef void release_stripped(Stripped* stripped) noexcept nogil:
    release(stripped.compact.data)
    release(stripped.spacing.data)
    release(stripped.blocks)
    release(stripped.removed)


cdef bint _read_change(const uint8_t** p, const uint8_t* end, uint64_t* skipped,
                       Spelling* spelling) noexcept nogil:
    # After the last change, `spelling` has no text.
    cdef uint64_t spaces = 0
    if p[0] == end:
        skipped[0], spelling.text = ~0ULL, NULL
        return True
    if not (get_number(p, end, skipped) and get_number(p, end, &spaces)):
        return False
    if spaces >= <size_t>(end - p[0]):
        return False
    spelling[0] = Spelling(p[0], spaces)
    p[0] += spaces + 1
    return True


cdef int apply_spacing(const uint8_t* spacing, size_t spacing_size, const uint8_t* compact,
                       size_t size, size_t most, Bytes* text) noexcept nogil:
    cdef const uint8_t* spacing_end = spacing + spacing_size
    cdef Spelling spellings[PLACES]
    cdef Spelling* spelling
    cdef Spelling change = Spelling(NULL, 0)
    cdef Strings strings = Strings(0, 0)
    cdef Nesting nesting = Nesting(0, 0, False)
    cdef size_t base = 0, copied = 0, at, symbol
    cdef uint64_t marks, skipped = 0
    cdef uint8_t* out
    if size > most or spacing_size == 0 or spacing[0] > UNIFORM:
        return BROKEN
    most -= size
    memset(spellings, 0, sizeof(spellings))
    for at in range(PLACES // 8 if spacing[0] == UNIFORM else 0):
        spellings[8 * at + COMMA] = Spelling(&AFTER_COMMA[0], 1)
        spellings[8 * at + COLON] = Spelling(&AFTER_COLON[0], 1)
    spacing += 1
    if not _read_change(&spacing, spacing_end, &skipped, &change):
        return BROKEN
    while base < size:
        marks = _find_marks(&strings, compact + base, size - base)
        while marks:
            at = base + lowest_bit(marks)
            marks &= marks - 1
            symbol = SYMBOLS[compact[at]]
            if symbol == LINE_END:
                continue
            spelling = &spellings[_place(&nesting, symbol, compact[at + 1] if at + 1 < size else 0)]
            if likely(skipped != 0):
                skipped -= 1
            else:
                spelling[0] = change
                if not _read_change(&spacing, spacing_end, &skipped, &change):
                    return BROKEN
            _pass(&nesting, symbol, spelling.spaces)
            if spelling.spaces:
                if spelling.spaces > most:
                    return BROKEN
                most -= spelling.spaces
                out = room(text, at - copied + spelling.spaces + 1)
                if out == NULL:
                    return NO_MEMORY
                out = copy_padded(out, compact + copied, at - copied)
                text.size = copy_padded(out, spelling.text, spelling.spaces + 1) - text.data
                copied = at + 1
        base += BLOCK
    if change.text != NULL:
        return BROKEN
    return OK if append(text, compact + copied, size - copied) else NO_MEMORY
