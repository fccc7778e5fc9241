"""The kernels of phon.expressions.functions.patterns, on PCRE2."""

cimport cython
from libc.stdint cimport int64_t, uint32_t, uint8_t
from libc.string cimport memchr, memcmp, memcpy, strchr, strlen

from phon._native.base.memory cimport NO_MEMORY, OK, Bytes, append
from phon._native.base.text cimport write_utf8
from phon._native.expr.values cimport (
    CHARS,
    RESULT_LIMIT,
    RESULT_TOO_LARGE,
    TOO_MUCH_WORK,
    WORK_LIMIT,
    WRONG_VALUE,
    Call,
    Heap,
    Value,
    clamped,
    is_utf8,
    new_chars,
    new_items,
    set_none,
    set_sequence,
)


cdef extern from *:
    """
    #define PCRE2_CODE_UNIT_WIDTH 8
    #define PCRE2_STATIC
    #include "pcre2.h"
    """
    enum:
        PCRE2_UTF
        PCRE2_NO_UTF_CHECK
        PCRE2_EXTRA_ALLOW_SURROGATE_ESCAPES
        PCRE2_JIT_COMPLETE
        PCRE2_NO_JIT
        PCRE2_NOTEMPTY_ATSTART
        PCRE2_ERROR_NOMATCH
        PCRE2_ERROR_NOMEMORY
        PCRE2_ERROR_HEAPLIMIT
        PCRE2_ERROR_JIT_STACKLIMIT
        PCRE2_ERROR_CALLOUT
    const size_t PCRE2_UNSET

    ctypedef struct pcre2_code
    ctypedef struct pcre2_compile_context
    ctypedef struct pcre2_match_context
    ctypedef struct pcre2_match_data
    ctypedef struct pcre2_callout_block:
        uint32_t callout_number
        uint32_t capture_top
        size_t* offset_vector
        size_t start_match
        size_t current_position

    pcre2_compile_context* pcre2_compile_context_create(void* general)
    void pcre2_compile_context_free(pcre2_compile_context* context)
    int pcre2_set_compile_extra_options(pcre2_compile_context* context, uint32_t options)
    pcre2_code* pcre2_compile(const uint8_t* pattern, size_t size, uint32_t options, int* error,
                              size_t* offset, pcre2_compile_context* context)
    int pcre2_get_error_message(int error, uint8_t* message, size_t size)
    int pcre2_jit_compile(pcre2_code* code, uint32_t options)
    void pcre2_code_free(pcre2_code* code)

cdef extern from * nogil:
    pcre2_match_context* pcre2_match_context_create(void* general)
    void pcre2_match_context_free(pcre2_match_context* context)
    int pcre2_set_callout(pcre2_match_context* context,
                          int (*callout)(pcre2_callout_block*, void*) noexcept nogil, void* data)
    int pcre2_set_match_limit(pcre2_match_context* context, uint32_t limit)
    int pcre2_set_heap_limit(pcre2_match_context* context, uint32_t kibibytes)
    pcre2_match_data* pcre2_match_data_create(uint32_t pairs, void* general)
    void pcre2_match_data_free(pcre2_match_data* data)
    size_t* pcre2_get_ovector_pointer(pcre2_match_data* data)
    int pcre2_match(const pcre2_code* code, const uint8_t* text, size_t size, size_t start,
                    uint32_t options, pcre2_match_data* data, pcre2_match_context* context)


# The numbers of callouts, as phon.expressions.pcre_syntax writes them.
cdef enum:
    CHARACTERS_PER_NUMBER = 256
    BEFORE_BACKREFERENCE = 255

cdef enum:
    BYTES_PER_WORK = 4
    NO_GROUP = -1


@cython.final
cdef class Pattern:
    """A compiled pattern, which all threads may use at once."""

    cdef pcre2_code* code
    cdef size_t groups
    cdef size_t step_work
    cdef bytes owned_names
    cdef const char* names  # Of each group from 1 on, ended by a zero.

    def __cinit__(self, bytes source not None, size_t groups, dict names not None):
        cdef uint8_t message[256]
        cdef int error = 0
        cdef size_t offset = 0
        cdef pcre2_compile_context* context = pcre2_compile_context_create(NULL)
        if context == NULL:
            raise MemoryError
        pcre2_set_compile_extra_options(context, PCRE2_EXTRA_ALLOW_SURROGATE_ESCAPES)
        self.code = pcre2_compile(source, len(source), PCRE2_UTF, &error, &offset, context)
        pcre2_compile_context_free(context)
        if self.code == NULL:
            pcre2_get_error_message(error, message, sizeof(message))
            raise ValueError(f"the pattern cannot be compiled: {(<char*>message).decode()}")
        pcre2_jit_compile(self.code, PCRE2_JIT_COMPLETE)  # Where this fails, it is interpreted.
        # All of a long pattern may be tried between two callouts.
        self.groups, self.step_work = groups, 4 + len(source) // 512
        named = {number: name for name, number in names.items()}
        self.owned_names = "\0".join([named.get(at + 1, "") for at in range(groups)]).encode()
        self.names = self.owned_names

    def __dealloc__(self):
        pcre2_code_free(self.code)


# The matches in one text, from left to right.
cdef struct Search:
    Heap* heap
    const Value* text
    const pcre2_code* code
    size_t groups
    size_t step_work
    pcre2_match_data* data
    pcre2_match_context* context
    const size_t* spans  # The start and the end of the match, and of each group.
    size_t next_start
    # At the last callout.
    size_t attempt
    size_t position
    uint32_t options
    int64_t left  # Of matches wanted, or negative for all.
    int status


cdef int _count_work(pcre2_callout_block* block, void* data) noexcept nogil:
    cdef Search* search = <Search*>data
    cdef size_t here = block.current_position, group
    if block.start_match != search.attempt:
        search.position = search.attempt = block.start_match
    cdef size_t scanned = max(here, search.position) - min(here, search.position)
    if block.callout_number == BEFORE_BACKREFERENCE:
        for group in range(1, block.capture_top):
            scanned += block.offset_vector[2 * group + 1] - block.offset_vector[2 * group]
    else:
        scanned += block.callout_number * CHARACTERS_PER_NUMBER
    search.position = here
    search.heap.work += search.step_work + scanned // BYTES_PER_WORK
    return 0 if search.heap.work <= WORK_LIMIT else PCRE2_ERROR_CALLOUT


cdef void _begin(Search* search, Heap* heap, const Call* call, const Value* text,
                 const Value* most) noexcept nogil:
    search.heap, search.text, search.code = heap, text, (<Pattern>call.prepared).code
    search.groups = (<Pattern>call.prepared).groups
    search.step_work = (<Pattern>call.prepared).step_work
    search.next_start = search.attempt = search.position = 0
    search.options = PCRE2_NO_UTF_CHECK  # It would refuse a lone surrogate.
    search.left = -1 if most == NULL or most.magnitude == 0 else max(clamped(most), 0)
    search.data = pcre2_match_data_create(search.groups + 1, NULL)
    search.context = pcre2_match_context_create(NULL)
    heap.text.size = 0
    heap.work += search.step_work * (4 + text.size // 16)
    if search.data == NULL or search.context == NULL:
        search.status = NO_MEMORY
        return
    search.status = OK if is_utf8(text, True) else WRONG_VALUE
    search.spans = pcre2_get_ovector_pointer(search.data)
    pcre2_set_callout(search.context, _count_work, search)
    pcre2_set_match_limit(search.context, WORK_LIMIT)
    pcre2_set_heap_limit(search.context, RESULT_LIMIT // 1024)


cdef int _end(Search* search) noexcept nogil:
    pcre2_match_data_free(search.data)
    pcre2_match_context_free(search.context)
    return search.status


cdef inline int _run(Search* search) noexcept nogil:
    return pcre2_match(
        search.code, search.text.data, search.text.size, search.next_start, search.options,
        search.data, search.context,
    )


cdef bint _advance(Search* search) noexcept nogil:
    if search.status == OK and search.heap.work > WORK_LIMIT:
        search.status = TOO_MUCH_WORK
    if search.status != OK or search.left == 0:
        return False
    cdef int found = _run(search)
    if found == PCRE2_ERROR_JIT_STACKLIMIT:  # The interpreter keeps its choices on the heap.
        search.options |= PCRE2_NO_JIT
        found = _run(search)
    if found < 0:
        if found == PCRE2_ERROR_NOMEMORY or found == PCRE2_ERROR_HEAPLIMIT:
            search.status = NO_MEMORY if found == PCRE2_ERROR_NOMEMORY else RESULT_TOO_LARGE
        elif found != PCRE2_ERROR_NOMATCH:
            search.status = TOO_MUCH_WORK
        return False
    search.heap.work += search.step_work + search.groups
    search.left -= 1
    search.next_start = search.spans[1]
    # As in Python, an empty match may follow any match but an empty one.
    search.options &= ~PCRE2_NOTEMPTY_ATSTART
    if search.spans[0] == search.spans[1]:
        search.options |= PCRE2_NOTEMPTY_ATSTART
    return True


cdef inline Value _part(const Search* search, size_t start, size_t end) noexcept nogil:
    cdef Value part = search.text[0]
    set_sequence(&part, CHARS, search.text.data + start, end - start)
    return part


cdef inline Value _group(const Search* search, size_t group, bint may_be_none) noexcept nogil:
    cdef Value part = _part(search, 0, 0)
    if search.spans[2 * group] != PCRE2_UNSET:
        return _part(search, search.spans[2 * group], search.spans[2 * group + 1])
    if may_be_none:
        set_none(&part)
    return part


cdef inline void _gather(Search* search, const void* data, size_t size) noexcept nogil:
    # The size of the result is not known before the last match.
    cdef Bytes* gathered = &search.heap.text
    if search.status == OK and gathered.size + size > RESULT_LIMIT:
        search.status = RESULT_TOO_LARGE
    if search.status == OK and not append(gathered, data, size):
        search.status = NO_MEMORY


cdef inline void _gather_text(Search* search, Value text) noexcept nogil:
    _gather(search, text.data, text.size)


cdef inline void _gather_item(Search* search, Value item) noexcept nogil:
    _gather(search, &item, sizeof(Value))


cdef int _end_with_gathered(Search* search, bint is_list, Value* out) noexcept nogil:
    cdef Heap* heap = search.heap
    cdef size_t size = heap.text.size
    if _end(search) != OK:
        return search.status
    cdef void* to = (
        <void*>new_items(heap, out, size // sizeof(Value)) if is_list
        else <void*>new_chars(heap, out, size)
    )
    if to == NULL:
        return heap.failure
    if size:
        memcpy(to, heap.text.data, size)
    return OK


# Replacements.


cdef inline bint _is_digit(const Value* text, size_t at, uint8_t last) noexcept nogil:
    return at < text.size and c'0' <= text.data[at] <= last


cdef int64_t _group_named(const Call* call, const uint8_t* name, size_t size) noexcept nogil:
    cdef const char* known = (<Pattern>call.prepared).names
    cdef size_t at = 0, number = 0, groups = (<Pattern>call.prepared).groups
    while at < size and c'0' <= name[at] <= c'9' and number <= groups:
        number, at = number * 10 + name[at] - c'0', at + 1
    if at or size == 0:
        return <int64_t>number if 0 < at == size else NO_GROUP
    for at in range(groups):
        if strlen(known) == size and memcmp(known, name, size) == 0:
            return at + 1
        known += strlen(known) + 1
    return NO_GROUP


cdef bint _read_escape(const Call* call, const Value* new, size_t* at, int64_t* group,
                       uint32_t* code) noexcept nogil:
    # What follows a backslash is a group, or else a character. False if it is neither.
    cdef const char* letters = b"abtnvfr"
    cdef const uint8_t* p = new.data + at[0]
    cdef const uint8_t* end
    cdef size_t left = new.size - at[0], octal = 0
    while octal < 3 and _is_digit(new, at[0] + octal, c'7'):
        code[0], octal = code[0] * 8 + p[octal] - c'0', octal + 1
    if octal == 3 or (octal and p[0] == c'0'):
        at[0] += octal
        return code[0] <= 0xFF
    if _is_digit(new, at[0], c'9'):
        end = p + 1 + _is_digit(new, at[0] + 1, c'9')
        group[0] = _group_named(call, p, end - p)
    elif left > 2 and p[0] == c'g' and p[1] == c'<' and memchr(p, c'>', left) != NULL:
        end = <const uint8_t*>memchr(p, c'>', left) + 1
        group[0] = _group_named(call, p + 2, end - p - 3)
    elif left and p[0] and strchr(letters, p[0]) != NULL:
        code[0], at[0] = 7 + strchr(letters, p[0]) - letters, at[0] + 1
        return True
    else:
        code[0] = c'\\'
        at[0] += left != 0 and p[0] == c'\\'
        return left != 0 and <uint8_t>((p[0] | 0x20) - c'a') >= 26
    at[0] = end - new.data
    return 0 <= group[0] <= <int64_t>(<Pattern>call.prepared).groups


cdef bint _expand(const Call* call, const Value* new, Search* search) noexcept nogil:
    # Gathers the replacement of a match. Without `search`, it only tells whether there is one.
    cdef size_t at = 0, plain
    cdef const uint8_t* backslash
    cdef uint8_t spelt[4]
    cdef int64_t group
    cdef uint32_t code
    while at < new.size:
        backslash = <const uint8_t*>memchr(new.data + at, c'\\', new.size - at)
        plain = new.size - at if backslash == NULL else backslash - new.data - at
        if search != NULL:
            _gather(search, new.data + at, plain)
        if backslash == NULL:
            break
        at, group, code = at + plain + 1, NO_GROUP, 0
        if not _read_escape(call, new, &at, &group, &code):
            return False
        if search != NULL and group != NO_GROUP:
            search.heap.work += 1
            _gather_text(search, _group(search, group, False))
        elif search != NULL:
            _gather(search, spelt, write_utf8(code, spelt) - spelt)
    return True


cdef api int substitute(Heap* heap, const Call* call, Value* a, size_t count, Value* out) \
        noexcept nogil:
    cdef Search search
    cdef size_t kept = 0
    cdef bint has_matched = False
    if not _expand(call, a, NULL):
        return WRONG_VALUE
    _begin(&search, heap, call, a + 1, a + 2 if count > 2 else NULL)
    while _advance(&search):
        _gather_text(&search, _part(&search, kept, search.spans[0]))
        _expand(call, a, &search)
        kept, has_matched = search.spans[1], True
    if not has_matched:
        out[0] = a[1]  # It keeps its spelling.
        return _end(&search)
    _gather_text(&search, _part(&search, kept, a[1].size))
    return _end_with_gathered(&search, False, out)


cdef api int search(Heap* heap, const Call* call, Value* a, size_t count, Value* out) \
        noexcept nogil:
    cdef Search first
    cdef size_t group
    _begin(&first, heap, call, a, NULL)
    if not _advance(&first):
        return _end(&first) or set_none(out)
    for group in range(first.groups + 1):
        _gather_item(&first, _group(&first, group, True))
    return _end_with_gathered(&first, True, out)


cdef api int find_all(Heap* heap, const Call* call, Value* a, size_t count, Value* out) \
        noexcept nogil:
    cdef Search search
    cdef Value* groups
    cdef size_t at
    _begin(&search, heap, call, a, NULL)
    while _advance(&search):
        if search.groups < 2:
            _gather_item(&search, _group(&search, search.groups, False))
            continue
        groups = new_items(heap, out, search.groups)
        if groups == NULL:
            search.status = heap.failure
            break
        for at in range(search.groups):
            groups[at] = _group(&search, at + 1, False)
        _gather_item(&search, out[0])
    return _end_with_gathered(&search, True, out)


cdef api int split(Heap* heap, const Call* call, Value* a, size_t count, Value* out) noexcept nogil:
    cdef Search search
    cdef size_t kept = 0, at
    _begin(&search, heap, call, a, a + 1 if count > 1 else NULL)
    while _advance(&search):
        _gather_item(&search, _part(&search, kept, search.spans[0]))
        for at in range(search.groups):
            _gather_item(&search, _group(&search, at + 1, True))
        kept = search.spans[1]
    _gather_item(&search, _part(&search, kept, a.size))
    return _end_with_gathered(&search, True, out)
