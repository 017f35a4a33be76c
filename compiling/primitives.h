/* Quicker ways to do a few things to bytes. `tuning.py` puts them into the C that mypyc wrote.

Each `quick_NAME` is the twin of the function NAME, which is one of mypyc's own or one of Belfry's. That
function is the definition: a twin does the usual case, and calls it for any other, so every error stays the same.
No rule of the exchange belongs here. tests/schemas/packed/test_primitives.py compares the twins with their Python.
*/

#include "hashing.h"
#include "references.h"

/* Cold, so that the error paths move out of the hot code. Pure, so that asking does not make it forget its values. */
PyObject *PyErr_Occurred(void) __attribute__((cold, pure));
void CPy_AddTraceback(const char *, const char *, int, PyObject *) __attribute__((cold));

/* No field of any object has this type, so the compiler knows that writing one leaves them all as they were. */
typedef unsigned long long word __attribute__((aligned(1)));
/* As in `wire.py`. */
#define SIGNATURE_WORD 0x0002BE1FULL
#define ONES 0x0101010101010101ULL
#define HIGH_BITS 0x8080808080808080ULL

QUICK const char *bytes_at(PyObject *data, int64_t at) { return PyBytes_AS_STRING(data) + at; }

QUICK int holds(PyObject *data, int64_t start, int64_t end) {
    return likely((uint64_t)end <= (uint64_t)PyBytes_GET_SIZE(data) && (uint64_t)start < (uint64_t)end);
}

/* Reading. */

#define READER(NAME, TYPE) \
    QUICK char quick_##NAME(PyObject *data, int64_t at, TYPE *value) { \
        if (unlikely(at < 0 || at > PyBytes_GET_SIZE(data) - (int64_t)sizeof *value)) { \
            *value = NAME(data, at); \
            return 1; \
        } \
        memcpy(value, bytes_at(data, at), sizeof *value); \
        return 0; \
    }
READER(CPyBytes_ReadU16LE, uint16_t)
READER(CPyBytes_ReadU32LE, uint32_t)
READER(CPyBytes_ReadU64LE, uint64_t)
READER(CPyBytes_ReadI64LE, int64_t)

QUICK int64_t quick_text_end(PyObject *data, int64_t at, int64_t end) {
    uint16_t size;
    if (unlikely(at > end - 2 || at < 0 || end > PyBytes_GET_SIZE(data))) return CPyDef_wire___text_end(data, at, end);
    memcpy(&size, bytes_at(data, at), 2);
    if (at + 2 + size < 0) __builtin_unreachable();
    return at + 2 + size;
}

QUICK PyObject *quick_part_of(PyObject *data, int64_t start, int64_t end) {
    if (!holds(data, start, end)) return CPyDef_spans___part_of(data, start, end);
    return PyBytes_FromStringAndSize(bytes_at(data, start), end - start);
}

QUICK Py_ssize_t quick_PyDict_Size(PyObject *dict) { return PyDict_GET_SIZE(dict); }

QUICK PyObject *quick_CPyList_GetItemInt64(PyObject *list, int64_t index) {
    if (unlikely((uint64_t)index >= (uint64_t)PyList_GET_SIZE(list))) return CPyList_GetItemInt64(list, index);
    return Py_NewRef(PyList_GET_ITEM(list, index));
}

/* These two leave it to Python's own to grow or shrink the list's memory. */

QUICK int quick_CPyList_Insert(PyObject *list, CPyTagged tagged, PyObject *item) {
    size_t index = tagged >> 1, size = PyList_GET_SIZE(list);
    PyObject **items = ((PyListObject *)list)->ob_item;
    if (unlikely(tagged & 1 || index > size || (Py_ssize_t)size >= ((PyListObject *)list)->allocated))
        return CPyList_Insert(list, tagged, item);
    memmove(items + index + 1, items + index, (size - index) * sizeof *items);
    items[index] = Py_NewRef(item);
    Py_SET_SIZE(list, size + 1);
    return 0;
}

QUICK PyObject *quick_CPyList_Pop(PyObject *list, CPyTagged tagged) {
    size_t index = tagged >> 1, size = PyList_GET_SIZE(list);
    PyObject **items = ((PyListObject *)list)->ob_item;
    if (unlikely(tagged & 1 || index >= size || ((PyListObject *)list)->allocated > 2 * (Py_ssize_t)size + 16))
        return CPyList_Pop(list, tagged);
    PyObject *item = items[index];
    memmove(items + index, items + index + 1, (size - index - 1) * sizeof *items);
    Py_SET_SIZE(list, size - 1);
    return item;
}

/* Without a branch on the comparison, which is a toss-up. */
QUICK int64_t quick_place_of(VecI64 numbers, int64_t number) {
    if (!numbers.len) return 0;
    const int64_t *low = numbers.items;
    for (uint64_t left = numbers.len; left > 1; left -= left / 2) low += low[left / 2 - 1] < number ? left / 2 : 0;
    int64_t place = low - numbers.items + (*low < number);
    if (place < 0) __builtin_unreachable();
    return place;
}

QUICK char quick_make_room(VecI64 numbers, int64_t place) {
    if (unlikely(place < 0 || place >= numbers.len)) return CPyDef_ascending___make_room(numbers, place);
    memmove(numbers.items + place + 1, numbers.items + place, (numbers.len - place - 1) * sizeof *numbers.items);
    return CPY_NONE;
}

QUICK char quick_is_ascii(PyObject *data, int64_t start, int64_t end) {
    if (!holds(data, start, end)) return CPyDef_spans___is_ascii(data, start, end);
    uint64_t seen = 0;
    for (; start < end - 8; start += 8) seen |= load(bytes_at(data, start));
    return !((seen | load_few(bytes_at(data, start), end - start)) & HIGH_BITS);
}

/* A byte under the space borrows its high bit, and one over the tilde carries into it. */
QUICK uint64_t unprintable(uint64_t eight) { return (eight | (eight - 32 * ONES) | (eight + ONES)) & HIGH_BITS; }

QUICK char quick_is_printable_ascii(PyObject *data, int64_t start, int64_t end) {
    if (!holds(data, start, end)) return CPyDef_spans___is_printable_ascii(data, start, end);
    uint64_t seen = 0;
    for (; start < end - 8; start += 8) seen |= unprintable(load(bytes_at(data, start)));
    return !(seen | unprintable(load_few(bytes_at(data, start), end - start)) << (64 - 8 * (end - start)));
}

QUICK char quick_is_at(PyObject *name, PyObject *data, int64_t start, int64_t end) {
    if (!holds(data, start, end)) return CPyDef_spans___is_at(name, data, start, end);
    const char *one = bytes_at(name, 0), *other = bytes_at(data, start);
    int64_t size = end - start;
    if (size != PyBytes_GET_SIZE(name)) return 0;
    if (size < 8) return load_few(one, size) == load_few(other, size);
    for (; unlikely(size > 16); size -= 8, one += 8, other += 8)
        if (load(one) != load(other)) return 0;
    return !((load(one) ^ load(other)) | (load(one + size - 8) ^ load(other + size - 8)));
}

QUICK int64_t quick_hash_of(PyObject *data, int64_t start, int64_t end) {
    if (!holds(data, start, end)) return CPyDef_spans___hash_of(data, start, end);
    return hash_bytes(bytes_at(data, start), end - start);
}

/* Writing. Every store is a whole word, so there must be room for one past the end. */

QUICK int has_room(PyObject *out, int64_t size) { return CPyBytesWriter_EnsureSize((BytesWriterObject *)out, size + 8); }

QUICK char put(PyObject *out, uint64_t value, int64_t size) {
    BytesWriterObject *writer = (BytesWriterObject *)out;
    *(word *)(writer->buf + writer->len) = value;
    writer->len += size;
    return CPY_NONE;
}

QUICK char put_all(PyObject *out, const char *from, int64_t size) {
    BytesWriterObject *writer = (BytesWriterObject *)out;
    if (size <= 8) return size ? put(out, load_few(from, size), size) : CPY_NONE;
    char *to = writer->buf + writer->len;
    *(word *)to = load(from);
    for (int64_t at = 8; unlikely(at < size - 8); at += 8) *(word *)(to + at) = load(from + at);
    *(word *)(to + size - 8) = load(from + size - 8);
    writer->len += size;
    return CPY_NONE;
}

QUICK char put_if_room(PyObject *out, uint64_t value, int size) {
    return has_room(out, 0) ? put(out, value, size) : CPY_NONE_ERROR;
}

QUICK char quick_CPyBytesWriter_Append(PyObject *out, uint8_t value) { return put_if_room(out, value, 1); }
QUICK char quick_CPyBytesWriter_WriteU16LE(PyObject *out, uint16_t value) { return put_if_room(out, value, 2); }
QUICK char quick_CPyBytesWriter_WriteI64LE(PyObject *out, int64_t value) { return put_if_room(out, value, 8); }

QUICK char quick_CPyBytesWriter_Write(PyObject *out, PyObject *data) {
    if (unlikely(!PyBytes_CheckExact(data) || PyBytes_GET_SIZE(data) > 64)) return CPyBytesWriter_Write(out, data);
    return has_room(out, 64) ? put_all(out, bytes_at(data, 0), PyBytes_GET_SIZE(data)) : CPY_NONE_ERROR;
}

QUICK char quick_copy_bytes(PyObject *out, PyObject *data, int64_t start, int64_t end) {
    if (start == end) return CPY_NONE;
    if (!holds(data, start, end)) return CPyDef_spans___copy_bytes(out, data, start, end);
    return has_room(out, end - start) ? put_all(out, bytes_at(data, start), end - start) : CPY_NONE_ERROR;
}

QUICK char quick_fill_in(PyObject *out, int64_t at, int64_t value) {
    BytesWriterObject *writer = (BytesWriterObject *)out;
    if (unlikely(at < 0 || at > writer->len - 8)) return CPyDef_spans___fill_in(out, at, value);
    *(word *)(writer->buf + at) = value;
    return CPY_NONE;
}

/* These are only for the generated writers, where the header's length is the sum of all that follows it. */

QUICK char in_room_write_header(PyObject *out, int64_t block_size, int64_t template, int64_t length) {
    if (!has_room(out, length)) return CPY_NONE_ERROR;
    put(out, block_size | template << 16 | SIGNATURE_WORD << 32, 8);
    return put(out, length, 4);
}

QUICK char in_room_CPyBytesWriter_Append(PyObject *out, uint8_t value) { return put(out, value, 1); }
QUICK char in_room_CPyBytesWriter_WriteI64LE(PyObject *out, int64_t value) { return put(out, value, 8); }

QUICK char in_room_CPyBytesWriter_Write(PyObject *out, PyObject *data) {
    return put_all(out, bytes_at(data, 0), PyBytes_GET_SIZE(data));
}

QUICK char in_room_write_optional(PyObject *out, PyObject *text) {
    return likely(PyBytes_GET_SIZE(text) == 2) ? put(out, 0, 2) : in_room_CPyBytesWriter_Write(out, text);
}

/* Hints. */

void belfry_look_ahead(PyObject *system, PyObject *data, int64_t start, int64_t end);

QUICK char quick_look_ahead(PyObject *system, PyObject *data, int64_t start, int64_t end) {
    belfry_look_ahead(system, data, start, end);
    return CPY_NONE;
}

void belfry_prefer_huge_pages(void);

QUICK char quick_prefer_huge_pages(void) {
    belfry_prefer_huge_pages();
    return CPY_NONE;
}

QUICK char quick_prefetch(PyObject *thing, int64_t lines) {
    CPY_UNROLL_LOOP(4)
    for (int64_t line = 0; line < lines; line++) __builtin_prefetch((char *)thing + 64 * line, 1);
    return CPY_NONE;
}

QUICK char quick_prefetch_number(VecI64 numbers, int64_t place) {
    __builtin_prefetch(numbers.items + place, 1);
    return CPY_NONE;
}

QUICK char quick_prefetch_slot(VecT slots, int64_t slot) {
    __builtin_prefetch(slots.items + slot, 1);
    return CPY_NONE;
}

/* A few freed objects of each size are kept for reuse. These are of classes that the collector does not track. */

#define POOLED_BYTES 256
#define POOL_DEPTH 64
static struct { int64_t count; PyObject *spare[POOL_DEPTH]; } pools[POOLED_BYTES / 8 + 1];

QUICK PyObject *from_pool(PyTypeObject *type, size_t size) {
    if (size > POOLED_BYTES || unlikely(!pools[size / 8].count)) return type->tp_alloc(type, 0);
    PyObject *object = pools[size / 8].spare[--pools[size / 8].count];
    CPY_UNROLL_LOOP(16)
    for (size_t at = sizeof *object; at + 16 <= size; at += 16) memset((char *)object + at, 0, 16);
    memset((char *)object + size - 8, 0, 8);
    Py_SET_REFCNT(object, 1);
    Py_SET_TYPE(object, (PyTypeObject *)Py_NewRef(type));
    return object;
}

/* It also drops the object's hold on its class, which mypyc forgets to. The tests count live orders by that. */
QUICK void to_pool(void *object, size_t size) {
    Py_SET_REFCNT(Py_TYPE(object), Py_REFCNT(Py_TYPE(object)) - 1);
    if (size <= POOLED_BYTES && likely(pools[size / 8].count < POOL_DEPTH))
        pools[size / 8].spare[pools[size / 8].count++] = object;
    else
        Py_TYPE(object)->tp_free(object);
}
