# JSON text to nodes, checked against a Shape on the way.
from libc.stdint cimport int32_t, uint16_t, uint32_t, uint64_t, uint8_t

from phon._native.base.equality cimport Comparer
from phon._native.base.memory cimport Bytes
from phon._native.base.nodes cimport Forest
from phon._native.base.scan cimport Scanner
from phon._native.json.shape cimport Attempt, Chooser, KeyTable, Link, Shape, Slot, Vertex


# As phon.instance.json_text.Framing.
cdef enum Framing:
    LINES = 0
    VALUES
    CONCATENATED
    ELEMENTS


# A value that is about to be read.
cdef struct Cursor:
    const uint8_t* at
    const Link* link
    const uint8_t* key  # NULL unless it is a member of an object.
    uint16_t key_length  # These two as a node has them.
    uint8_t key_flags
    uint8_t emits


# A container that is being read.
cdef struct Frame:
    Cursor opening  # Its link and key are only set where a union may come back to it.
    const Vertex* vertex
    Slot* slot  # Of the latest key.
    const uint8_t* run  # Where the current RUN began, or NULL.
    uint64_t serial
    uint32_t count
    uint32_t required
    uint32_t node  # The index of its own node, if the opening emits one.
    uint8_t closer
    uint8_t emits  # Its members get nodes.
    uint8_t recursive
    uint8_t checks_unknown  # An unknown key is not simply kept.
    uint8_t slow_close  # Something must be checked or undone when it ends.
    # Only where slow_close is set: how far the logs reached when it began.
    size_t stamps_mark
    size_t keys_mark
    uint64_t dropped_mark
    Attempt attempt


cdef struct BadRecord:
    int fault
    bint fatal
    size_t start
    size_t end
    size_t at


# One thread's state. It must be zeroed before open_reader, and closed even if that fails.
cdef struct Reader:
    const Shape* shape
    Forest* forest
    Scanner scanner
    Comparer comparer
    KeyTable keys
    Chooser chooser
    Cursor cursor
    Frame* frames  # The first stands for the record's surroundings.
    size_t frame_capacity
    size_t depth
    size_t roomy_depth  # Below this, one more frame fits both the array and the limit.
    uint64_t serial
    Bytes stamps  # What recursive objects overwrote in Slot.seen_in.
    Bytes loose_keys  # Quoted: the keys of open objects that have no slot of their own.
    const uint8_t* last_drop
    uint64_t dropped
    size_t newlines
    Bytes bad_records  # BadRecord
    int32_t level


cdef int open_reader(Reader* reader, const Shape* shape) noexcept nogil
cdef void close_reader(Reader* reader) noexcept nogil
# Appends the nodes of the value at `at`, which lies in the forest's source, and leaves its end in
# reader.cursor.at. Returns OK, a JsonFault with reader.scanner.fault_at, NO_MEMORY or TOO_LARGE.
cdef int read_value(Reader* reader, Forest* forest, const uint8_t* at, const Link* link) \
    noexcept nogil
# Replaces the forest's nodes by those of the `size` bytes of its source. Bad records are listed
# in the reader. Returns OK, NO_MEMORY or TOO_LARGE.
cdef int read_records(Reader* reader, Forest* forest, size_t size, Framing framing,
                      bint keep_going) noexcept nogil
