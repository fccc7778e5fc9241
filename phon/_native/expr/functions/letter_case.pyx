"""The kernels of phon.expressions.functions.letter_case."""

from libc.stdint cimport uint32_t, uint8_t
from libc.string cimport memcpy

from phon._native.base.memory cimport OK
from phon._native.base.text cimport write_utf8
from phon._native.expr.values cimport (
    CHARS,
    Call,
    Heap,
    Value,
    new_chars,
    next_character,
    previous_character,
    set_sequence,
)


cdef extern from "Python.h" nogil:
    bint _is_lower "Py_UNICODE_ISLOWER"(uint32_t code)
    bint _is_upper "Py_UNICODE_ISUPPER"(uint32_t code)
    bint _is_alphanumeric "Py_UNICODE_ISALNUM"(uint32_t code)


cdef enum:
    CAPITAL_SIGMA = 0x3A3
    FINAL_SIGMA = 0x3C2
    GROWTH = 3  # No character has a form with more than this many times its bytes.

cdef enum:
    CASED = 1
    CASE_IGNORABLE = 2

cdef enum Style:
    # A character has a form for each of the first three.
    LOWER = 0
    UPPER
    TITLE
    CAPITALIZED

# What a character is to the splitting of words.
cdef enum Role:
    OTHER = 0
    SEPARATOR
    CAPITAL
    SMALL
    CASELESS  # A digit, or a letter without case.


# What Python does with a character that has to do with case. Zeros end the shorter forms.
cdef struct CaseRow:
    uint32_t code
    uint32_t flags
    uint32_t forms[3][3]


cdef const CaseRow* _row_of(const Call* call, uint32_t code) noexcept nogil:
    cdef const CaseRow* rows = <const CaseRow*>call.data  # In the order of their codes.
    cdef size_t low = 0, high = call.size // sizeof(CaseRow), middle
    while low < high:
        middle = (low + high) // 2
        if rows[middle].code == code:
            return &rows[middle]
        low, high = (middle + 1, high) if rows[middle].code < code else (low, middle)
    return NULL


cdef bint _has_cased_neighbour(const Call* call, const Value* text, size_t at, bint after) \
        noexcept nogil:
    cdef const CaseRow* row
    while (at < text.size) if after else (at > 0):
        row = _row_of(call, next_character(text, &at) if after else previous_character(text, &at))
        if row == NULL or not row.flags & CASE_IGNORABLE:
            return row != NULL and row.flags & CASED
    return False


cdef size_t _write_case(const Call* call, const Value* text, Style style, uint8_t* out) \
        noexcept nogil:
    # Returns the size. Without `out`, it only measures.
    cdef uint8_t spelt[12]
    cdef uint8_t* end
    cdef size_t at = 0, start, size = 0
    cdef uint32_t code, part
    cdef Style form = TITLE if style == CAPITALIZED else style
    cdef const CaseRow* row
    while at < text.size:
        start = at
        code = next_character(text, &at)
        row = _row_of(call, code)
        if code == CAPITAL_SIGMA and form == LOWER and (
            _has_cased_neighbour(call, text, start, False)
            and not _has_cased_neighbour(call, text, at, True)
        ):
            end = write_utf8(FINAL_SIGMA, spelt)
        elif row == NULL:
            end = write_utf8(code, spelt)
        else:
            end = spelt
            for part in range(3):
                if row.forms[<int>form][part]:
                    end = write_utf8(row.forms[<int>form][part], end)
        if out != NULL:
            memcpy(out + size, spelt, end - spelt)
        size += end - spelt
        if style >= TITLE:
            form = LOWER if style == CAPITALIZED or (row != NULL and row.flags & CASED) else TITLE
    return size


cdef inline bint _is_ascii(const Value* text) noexcept nogil:
    cdef uint8_t bits = 0
    cdef size_t at
    for at in range(text.size):
        bits |= text.data[at]
    return bits < 0x80


cdef inline uint8_t _ascii_form(uint8_t byte, bint capital) noexcept nogil:
    return byte ^ (0x20 if <uint8_t>(byte - (c'a' if capital else c'A')) < 26 else 0)


cdef inline int _change_case(Heap* heap, const Call* call, const Value* text, Style style,
                             Value* out) noexcept nogil:
    cdef bint is_ascii = _is_ascii(text), capital = style != LOWER
    cdef size_t at, size = text.size if is_ascii else _write_case(call, text, style, NULL)
    cdef const uint8_t* source = text.data
    cdef uint8_t* to = new_chars(heap, out, size)
    if to == NULL:
        return heap.failure
    if not is_ascii:
        _write_case(call, text, style, to)
        return OK
    for at in range(size):
        to[at] = _ascii_form(source[at], capital)
        if style == TITLE:
            capital = <uint8_t>((source[at] | 0x20) - c'a') >= 26
    return OK


cdef api int lower(Heap* heap, const Call* call, Value* a, size_t count, Value* out) noexcept nogil:
    return _change_case(heap, call, a, LOWER, out)


cdef api int upper(Heap* heap, const Call* call, Value* a, size_t count, Value* out) noexcept nogil:
    return _change_case(heap, call, a, UPPER, out)


cdef api int title(Heap* heap, const Call* call, Value* a, size_t count, Value* out) noexcept nogil:
    return _change_case(heap, call, a, TITLE, out)


cdef inline bint _is_separator(uint32_t code) noexcept nogil:
    return code in (c'_', c'-', c' ')


cdef Role _role_at(const Value* text, size_t* at) noexcept nogil:
    # Moves past the character.
    cdef uint32_t code = next_character(text, at) if at[0] < text.size else 0
    if _is_separator(code):
        return SEPARATOR
    if code < 0x80:
        if (code | 0x20) - c'a' < 26:
            return SMALL if code & 0x20 else CAPITAL
        return CASELESS if code - c'0' < 10 else OTHER
    if _is_upper(code):
        return CAPITAL
    return SMALL if _is_lower(code) else CASELESS if _is_alphanumeric(code) else OTHER


cdef size_t _end_of_word(const Value* text, size_t at) noexcept nogil:
    cdef Role before = _role_at(text, &at), role
    cdef size_t end, ahead
    while at < text.size:
        end = at
        role = _role_at(text, &at)
        ahead = at
        if role == SEPARATOR or role == CAPITAL and (
            before >= SMALL or before == CAPITAL and _role_at(text, &ahead) == SMALL
        ):
            return end
        before = role
    return at


cdef size_t _write_words(const Call* call, const Value* text, bint camel, uint8_t* out) \
        noexcept nogil:
    cdef bint is_ascii = _is_ascii(text), capital, only_underscores
    cdef size_t at = 0, start, size = 0, letter
    cdef Value word
    while at < text.size:
        start, only_underscores = at, True
        while at < text.size and _is_separator(text.data[at]):
            only_underscores &= text.data[at] == c'_'
            at += 1
        if start == 0 or at == text.size or (not camel and at > start and only_underscores):
            memcpy(out + size, text.data + start, at - start)
            size += at - start
        elif not camel:
            out[size] = c'_'
            size += 1
        if at == text.size:
            break
        capital = camel and start != 0
        set_sequence(&word, CHARS, text.data + at, _end_of_word(text, at) - at)
        at += word.size
        if not is_ascii:
            size += _write_case(call, &word, CAPITALIZED if capital else LOWER, out + size)
            continue
        for letter in range(word.size):
            out[size + letter] = _ascii_form(word.data[letter], capital and letter == 0)
        size += word.size
    return size


cdef inline size_t _camel_from_plain(const uint8_t* text, size_t size, uint8_t* out) noexcept nogil:
    # The usual key, in one pass: small letters and digits, with underscores inside. Else 0.
    cdef size_t at, written = 0
    cdef bint capital = False
    cdef uint8_t byte
    for at in range(size):
        byte = text[at]
        if <uint8_t>(byte - c'a') < 26 or <uint8_t>(byte - c'0') < 10:
            out[written] = _ascii_form(byte, True) if capital else byte
            written, capital = written + 1, False
        elif byte == c'_' and written:
            capital = True
        else:
            return 0
    return 0 if capital else written


cdef inline int _rejoin(Heap* heap, const Call* call, const Value* text, bint camel, Value* out) \
        noexcept nogil:
    cdef uint8_t* to = new_chars(heap, out, GROWTH * <size_t>text.size + text.size // 2)
    if to == NULL:
        return heap.failure
    out.size = _camel_from_plain(text.data, text.size, to) if camel else 0
    if out.size == 0:
        out.size = _write_words(call, text, camel, to)
    return OK


cdef api int snake_case(Heap* heap, const Call* call, Value* a, size_t count, Value* out) \
        noexcept nogil:
    return _rejoin(heap, call, a, False, out)


cdef api int camel_case(Heap* heap, const Call* call, Value* a, size_t count, Value* out) \
        noexcept nogil:
    return _rejoin(heap, call, a, True, out)
