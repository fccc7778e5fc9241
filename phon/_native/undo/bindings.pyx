"""Making and applying the deltas of undo files."""

cimport cython
from cpython.bytes cimport PyBytes_FromStringAndSize
from libc.stdint cimport uint8_t

from phon._core cimport Batch, Buffer, check_status, checked, writable_buffer
from phon._native.base.memory cimport OK
from phon._native.undo.delta cimport Differ, apply_delta, make_delta, release_differ
from phon._native.undo.spacing cimport apply_spacing

from phon.errors import DecodeError


@cython.final
cdef class DeltaMaker:
    """Serves one thread."""

    cdef Differ differ
    cdef Buffer delta

    def __dealloc__(self):
        release_differ(&self.differ)

    def make(self, Batch result not None, Buffer output not None, left_out, size_t start,
             size_t stop):
        """The delta and the spacing that turn `output` into a stretch of the result's source.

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
            status = make_delta(
                &self.differ, &result.forest, start, stop, marked, output.bytes.data,
                output.bytes.size, &delta.bytes,
            )
        if check_status(status) != OK:
            raise ValueError("the output was not written from this batch")
        return memoryview(delta), PyBytes_FromStringAndSize(
            <const char*>self.differ.stripped.spacing.data, self.differ.stripped.spacing.size
        )


def padded(bytes text not None):
    """A view of a Buffer with this text."""
    cdef Buffer buffer = Buffer()
    buffer.fill(<const char*>text, len(text))
    return memoryview(buffer)


def restore(bytes delta not None, bytes spacing not None, bytes output not None, size_t most):
    """Apply a delta and a spacing, which may come from anywhere, to give at most `most` bytes."""
    cdef Buffer compact = Buffer(), changes = Buffer(), restored = Buffer() if spacing else compact
    cdef const uint8_t* operations = delta
    cdef const uint8_t* text = output
    cdef size_t delta_size = len(delta), output_size = len(output)
    cdef int status
    changes.fill(<const char*>spacing, len(spacing))
    with nogil:
        status = apply_delta(operations, delta_size, text, output_size, most, &compact.bytes)
        if status == OK and changes.bytes.size:
            status = apply_spacing(
                changes.bytes.data, changes.bytes.size, compact.bytes.data, compact.bytes.size,
                most, &restored.bytes,
            )
    if check_status(status) != OK:
        raise DecodeError("the block's delta does not fit the output", code="undo-damaged")
    return memoryview(restored)
