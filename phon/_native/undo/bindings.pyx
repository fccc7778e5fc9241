"""Making and applying the deltas of undo files."""

cimport cython
from libc.stdint cimport uint8_t

from phon._core cimport Batch, Buffer, check_status, checked, writable_buffer
from phon._native.base.memory cimport OK, release
from phon._native.undo.delta cimport Segments, apply_delta, find_segments, write_delta

from phon.errors import DecodeError


@cython.final
cdef class DeltaMaker:
    """Serves one thread."""

    cdef Segments segments
    cdef Buffer delta

    def __dealloc__(self):
        release(self.segments.items)
        release(self.segments.stack.data)

    def make(self, Batch result not None, Buffer output not None, left_out, size_t start,
             size_t stop):
        """The delta that turns `output` into a stretch of the text that `result` was read from.

        `output` is what the JSON writer made of the records whose index is not in `left_out`.
        """
        cdef Buffer source = result.source, delta = writable_buffer(self.delta)
        cdef bytearray marks = bytearray(result.forest.records + 1)
        cdef const uint8_t* marked = marks
        cdef int status
        if not start <= stop <= source.bytes.size:
            raise ValueError("the stretch lies outside the text")
        for record in left_out:
            marks[checked(record, result.forest.records)] = 1
        self.delta = delta
        delta.bytes.size = 0
        with nogil:
            status = find_segments(
                &self.segments, &result.forest, start, stop, marked, output.bytes.data,
                output.bytes.size,
            ) or write_delta(
                &self.segments, source.bytes.data, start, stop, output.bytes.data,
                output.bytes.size, &delta.bytes,
            )
        if check_status(status) != OK:
            raise ValueError("the output was not written from this batch")
        return memoryview(delta)


def padded(bytes text not None):
    """A view of a Buffer with this text."""
    cdef Buffer buffer = Buffer()
    buffer.fill(<const char*>text, len(text))
    return memoryview(buffer)


def restore(bytes delta not None, bytes output not None, size_t most):
    """Apply a delta, which may come from anywhere, to give at most `most` bytes."""
    cdef Buffer restored = Buffer()
    cdef const uint8_t* operations = delta
    cdef const uint8_t* text = output
    cdef size_t delta_size = len(delta), output_size = len(output)
    cdef int status
    with nogil:
        status = apply_delta(operations, delta_size, text, output_size, most, &restored.bytes)
    if check_status(status) != OK:
        raise DecodeError("the block's delta does not fit the output", code="undo-damaged")
    return memoryview(restored)
