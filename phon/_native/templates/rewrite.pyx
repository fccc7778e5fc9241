"""Matching records against the skeletons of earlier ones, and filling in their templates."""

from libc.string cimport memcmp

from phon._native.base.memory cimport NO_MEMORY, OK, room
from phon._native.base.scan cimport (
    is_space,
    opens_container,
    skip_container,
    skip_fraction,
    skip_integer,
    skip_space,
    skip_string,
    starts_number,
)
from phon._native.base.vector cimport copy_padded, likely, same_prefix, unlikely
from phon._native.json.read cimport ELEMENTS
from phon._native.json.write cimport write_without_spaces


cdef extern from "vector.h" nogil:
    """
    PHON_SPECIALISE(phon_rewrite_records, phon_rewrite_records_body)
    """
    int rewrite_records "phon_rewrite_records"(void* rewriter, int simd)


cdef int rewrite(Rewriter* rewriter) noexcept nogil:
    cdef size_t at
    for at in range(1, MOST_LEVELS):
        rewriter.levels[at].results.size = 0
    return rewrite_records(rewriter, rewriter.simd)


cdef void skip_blank(Rewriter* rewriter, const uint8_t* p) noexcept nogil:
    while p[0] == c'\n' or is_space(&rewriter.scanner, p[0]):
        rewriter.newlines += p[0] == c'\n'
        p += 1
    rewriter.at = p


cdef int finish_record(Rewriter* rewriter, const uint8_t* p) noexcept nogil:
    cdef Bytes* results = &rewriter.levels[0].results
    cdef uint8_t* out = room(results, 2)
    if out == NULL:
        return NO_MEMORY
    out[0] = c','
    out[rewriter.as_elements] = c'\n'
    results.size += 1 + rewriter.as_elements
    rewriter.records += 1
    rewriter.has_inner_space |= rewriter.scanner.last_space > rewriter.at
    cdef size_t newlines = rewriter.newlines
    skip_blank(rewriter, p)
    p = rewriter.at
    if p == rewriter.end:
        return OK
    if rewriter.framing != ELEMENTS:
        return OK if rewriter.newlines > newlines else IRREGULAR
    skip_blank(rewriter, p + 1)
    return OK if p[0] == c',' and rewriter.at != rewriter.end else IRREGULAR


cdef inline const uint8_t* _skip_hole(Scanner* scanner, Level* level, const Branch* branch,
                                      const uint8_t* p, int simd) noexcept nogil:
    # NULL unless a value of the kind that the branch wants is at p.
    cdef const uint8_t* end
    if p[0] == c'"':
        return skip_string(scanner, p, simd)
    if starts_number(p[0]):
        end = skip_integer(scanner, p, simd)
        return end if unlikely(end == NULL) else skip_fraction(scanner, end, simd)
    if likely(branch.then == ANY_HOLE):
        if opens_container(p[0]):
            if p[1] == p[0] + 2 and likely(branch.depth < scanner.max_depth):
                return p + 2
            end = skip_container(scanner, p, branch.depth, simd)
            if scanner.last_space > p and end != NULL:
                if level.spaced_end <= <size_t>level.start:
                    level.spaced_start = <size_t>p
                level.spaced_end = <size_t>end
            return end
        if memcmp(p, b"null", 4) == 0:
            return p + 4
    if memcmp(p, b"true", 4) == 0:
        return p + 4
    return p + 5 if memcmp(p, b"false", 5) == 0 else NULL


cdef inline int _fill(Rewriter* rewriter, Level* level, const Branch* branch, const uint8_t* end) \
        noexcept nogil:
    # Appends the result of the unit that `branch` ends. No hole is used twice.
    cdef const Piece* piece = <const Piece*>rewriter.pieces.data + branch.inner
    cdef const Hole* holes = <const Hole*>level.holes.data
    cdef const uint8_t* constants = rewriter.constants.data
    cdef Bytes* inner = &level[1].results
    cdef size_t start, stop, most = branch.next + (end - level.start) + inner.size + 1
    cdef uint8_t* out
    if unlikely(level.results.size + most >= level.results.capacity):
        if level.results.size + most > rewriter.most_bytes:
            return IRREGULAR
        if room(&level.results, most) == NULL:
            return NO_MEMORY
    out = level.results.data + level.results.size
    while True:
        out = copy_padded(out, constants + piece.start, piece.length)
        if piece.then == UNIT_END:
            break
        start, stop = holes[piece.first].start, holes[piece.last].end
        if unlikely(piece.then == LIST_HOLE):
            out = copy_padded(out, inner.data + start, stop - start)
        elif unlikely(start < level.spaced_end and stop > level.spaced_start):
            out = write_without_spaces(<const uint8_t*>start, stop - start, out)
        else:
            out = copy_padded(out, <const uint8_t*>start, stop - start)
        piece += 1
    out[0] = c','
    level.results.size = out - level.results.data + (level != rewriter.levels)
    inner.size = 0
    return OK


cdef int _rewrite_records "phon_rewrite_records_body"(void* state, int simd) noexcept nogil:
    cdef Rewriter* rewriter = <Rewriter*>state
    cdef Scanner* scanner = &rewriter.scanner
    cdef const uint8_t* branches = rewriter.branches.data
    cdef Level* level = rewriter.levels
    cdef const uint8_t* p = rewriter.at
    cdef const uint8_t* end
    cdef const Branch* branch
    cdef Hole* hole = <Hole*>level.holes.data
    cdef uint32_t first = (<const Branch*>(branches + rewriter.root)).next, at = first
    cdef int status
    if p == rewriter.end:
        return OK
    level.start = p
    while True:
        branch = <const Branch*>(branches + at)
        if unlikely(not same_prefix(p, branch.text, branch.mask, simd)):
            at = branch.other
            continue
        if likely(branch.then <= SCALAR_HOLE):
            end = _skip_hole(scanner, level, branch, p + branch.length, simd)
            if unlikely(end == NULL):
                at = branch.other
                continue
            hole.start, hole.end = <size_t>p + branch.length, <size_t>end
            hole += 1
            p, at = end, branch.next
            continue

        p += branch.length
        if branch.then == UNIT_END:
            status = _fill(rewriter, level, branch, p)
            if unlikely(status != OK):
                return status
            if level == rewriter.levels:
                status = finish_record(rewriter, p)
                if status != OK or rewriter.at == rewriter.end:
                    return status
                level.start = p = rewriter.at
                hole, at = <Hole*>level.holes.data, first
                continue
            p = skip_space(scanner, p)
            if p[0] == c',':
                level.start = p = skip_space(scanner, p + 1)
                hole = <Hole*>level.holes.data
                at = (<const Branch*>(branches + (level - 1).branch.inner)).next
                continue
            if p[0] != c']':
                return UNKNOWN_RECORD
            level -= 1
            hole, at = level.hole + 1, level.branch.next
            level.hole.end = level[1].results.size - 1
        elif branch.then == LIST_HOLE:
            p = skip_space(scanner, p)
            hole.start = hole.end = level[1].results.size
            if p[0] == c']':
                hole, at = hole + 1, branch.next
                continue
            level.hole, level.branch = hole, branch
            level += 1
            level.start, hole = p, <Hole*>level.holes.data
            at = (<const Branch*>(branches + branch.inner)).next
        elif branch.then == MORE_TEXT:
            at = branch.next
        else:
            return UNKNOWN_RECORD
