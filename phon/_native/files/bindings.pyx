"""Reading many small files at one go, since threads stall where each system call takes the GIL."""

from libc.stdint cimport uint8_t
from libc.string cimport memchr, memcmp
from posix.fcntl cimport O_RDONLY, open
from posix.unistd cimport close, read

from phon._core cimport Buffer, checked


cdef extern from "<fcntl.h>":
    enum: O_CLOEXEC

cdef extern from "Python.h":
    bytes PyUnicode_EncodeFSDefault(object path)


cdef struct Entry:
    const char* path
    size_t size
    size_t end


cdef bint _has_whole_lines(const uint8_t* p, const uint8_t* end) noexcept nogil:
    # No value has a line end between these two brackets. The text starts with one and ends a line.
    cdef const uint8_t* before
    while True:
        before = p = <const uint8_t*>memchr(p, c'\n', end - p)
        while before[0] <= c' ':
            before -= 1
        while p < end and p[0] <= c' ':
            p += 1
        if p == end or before[0] != c'}' or p[0] != c'{':
            return p == end


cdef bint _read_lines(Entry* file, uint8_t* text, size_t start) noexcept nogil:
    cdef int descriptor = open(file.path, O_RDONLY | O_CLOEXEC)
    if descriptor < 0:
        return False
    cdef Py_ssize_t count = read(descriptor, text + start, file.size + 1)
    close(descriptor)
    if count < 2 or <size_t>count != file.size or memcmp(text + start, b'{"', 2) != 0:
        return False
    file.end = start + file.size
    if text[file.end - 1] != c'\n':
        text[file.end] = c'\n'
        file.end += 1
    return _has_whole_lines(text + start, text + file.end)


def read_lines(list files not None, uint8_t[::1] text not None, size_t start):
    """Put files, each a path and a size, into `text` from `start` on, and end each with a newline.

    Returns their ends, up to the first that cannot be read, has another size, does not start
    with an object's key, or may have a value that spans lines.
    """
    cdef list paths = [PyUnicode_EncodeFSDefault(path) for path, _ in files]
    cdef size_t at, done = 0, count = len(files), most = start
    cdef Buffer table = Buffer()
    cdef Entry* entries = <Entry*>table.allocate(count * sizeof(Entry))
    for at in range(count):
        entries[at].path = <bytes>paths[at]
        entries[at].size = checked(files[at][1], text.shape[0])
        most = checked(most + entries[at].size + 1, text.shape[0] + 1)
    with nogil:
        while done < count and _read_lines(&entries[done], &text[0], start):
            start = entries[done].end
            done += 1
    return [entries[at].end for at in range(done)]
