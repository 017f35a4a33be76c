/* Counting references, which the engine does dozens of times for each command. */

#pragma once

#include "hashing.h"

#undef CPy_INCREF
#define CPy_INCREF(object) hold((PyObject *)(object))

#if PY_VERSION_HEX < 0x030C0000 && !defined(Py_REF_DEBUG)

/* Most of an order's fields are None, and each change to its count must wait for the last. So it is made immortal, as
it is from Python 3.12 on: its count starts so high that no run could use it up, and this code leaves it alone. */
static __attribute__((constructor)) void make_none_immortal(void) { Py_SET_REFCNT(Py_None, (Py_ssize_t)1 << 62); }
#define is_counted(object) ((object) != Py_None)

static __attribute__((noinline)) void destroy(PyObject *object) { Py_TYPE(object)->tp_dealloc(object); }

QUICK void drop(PyObject *object) {
    if (is_counted(object) && unlikely(--object->ob_refcnt == 0)) destroy(object);
}

#undef CPy_DECREF
#define CPy_DECREF(object) drop((PyObject *)(object))
#undef Py_CLEAR
#define Py_CLEAR(field) \
    do { \
        PyObject *cleared = (PyObject *)(field); \
        (field) = NULL; \
        if (cleared) drop(cleared); \
    } while (0)

#else
#define is_counted(object) 1
#endif

QUICK void hold(PyObject *object) {
    if (!is_counted(object)) return;
    /* Lets a reference that is taken and then dropped cancel out. */
    if (Py_REFCNT(object) <= 0) __builtin_unreachable();
    Py_INCREF(object);
}
