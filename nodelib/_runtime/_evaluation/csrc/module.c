/* nodelib._kernel: the Python face of the back ends.
 *
 * A build on any Python from 3.11 on must run on all of them. So no argument format has a `#`,
 * which the headers of 3.13 leave to a function that 3.11 refuses it in.
 */
#include <Python.h>

#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "kernel.h"
#include "native.h"

#define RELEASE_GIL_FROM 64 /* points: fewer take less time than handing the GIL over */

#define ADDRESS(pointer) ((unsigned long long)(uintptr_t)(pointer))

/* Of one variable it is a `kernel`, and of several a `surface`. The other is all zeros. */
typedef struct {
    PyObject_HEAD
    int ndim;
    size_t width;
    Kernel kernel;
    Surface surface;
    char *memory; /* holds the numbers */
    const Loan *loan;
} KernelObject;

static const Backend *find_backend(const char *name)
{
    const Backend *list[3];
    for (int i = 0, count = nodelib_backends(list); i < count; i++)
        if (strcmp(list[i]->name, name) == 0)
            return list[i];
    PyErr_Format(PyExc_ValueError, "this processor has no back end '%s'", name);
    return NULL;
}

static void kernel_dealloc(PyObject *object)
{
    KernelObject *self = (KernelObject *)object;
    PyObject *type = (PyObject *)Py_TYPE(object);
    if (self->loan)
        *self->loan->borrower = NULL;
    free(self->kernel.parts);
    PyMem_Free(self->memory);
    PyObject_Free(self);
    Py_DECREF(type);
}

/* Kernel(backend, numbers, ndim=1) */
static PyObject *kernel_new(PyTypeObject *type, PyObject *args, PyObject *keywords)
{
    const char *name;
    PyObject *content;
    int ndim = 1;
    (void)keywords;
    if (!PyArg_ParseTuple(args, "sS|i", &name, &content, &ndim))
        return NULL;
    const size_t size = (size_t)PyBytes_Size(content), length = size / sizeof(double);
    const Backend *backend = find_backend(name);
    KernelObject *self = backend ? (KernelObject *)PyType_GenericAlloc(type, 0) : NULL;
    if (!self)
        return NULL;
    self->memory = PyMem_Malloc(size + CACHE_LINE);
    if (!self->memory) {
        PyErr_NoMemory();
    } else {
        void *numbers = self->memory + (CACHE_LINE - (uintptr_t)self->memory % CACHE_LINE);
        memcpy(numbers, PyBytes_AsString(content), size);
        if (ndim == 1 ? nodelib_read(&self->kernel, backend, numbers, length) : nodelib_read_surface(&self->surface, ndim, backend, numbers, length)) {
            self->ndim = ndim, self->width = ndim == 1 ? self->kernel.width : self->surface.width;
            return (PyObject *)self;
        }
        PyErr_SetString(PyExc_ValueError, "the kernel's sizes do not fit together");
    }
    Py_DECREF((PyObject *)self);
    return NULL;
}

static int overlap_in_part(const Py_buffer *t, const Py_buffer *out)
{
    const uintptr_t from = (uintptr_t)t->buf, to = (uintptr_t)out->buf;
    return from < to + (size_t)out->len && to < from + (size_t)t->len && (from != to || t->len != out->len);
}

static PyObject *kernel_one(PyObject *self, PyObject *argument)
{
    const double t = PyFloat_AsDouble(argument);
    if (t == -1 && PyErr_Occurred())
        return NULL;
    return PyFloat_FromDouble(native_one(t, &((KernelObject *)self)->kernel));
}

/* Return what is wrong with the coordinates, which `out` follows, or NULL. */
static const char *fault_of(const KernelObject *self, const Py_buffer *buffers, size_t count)
{
    const Py_buffer *out = buffers + self->ndim;
    const size_t row = self->width * sizeof(double);
    for (const Py_buffer *t = buffers; t < out; t++) {
        if ((size_t)t->len != count * sizeof(double) || (size_t)out->len % row || (size_t)out->len / row != count)
            return "the buffers' sizes do not match";
        if (overlap_in_part(t, out))
            return "the buffers overlap in part";
    }
    return NULL;
}

static PyObject *kernel_many(PyObject *object, PyObject *args)
{
    static const char *const formats[] = {"y*w*", "y*y*w*", "y*y*y*w*"};
    const KernelObject *self = (KernelObject *)object;
    Py_buffer buffers[MOST_AXES + 1];
    if (!PyArg_ParseTuple(args, formats[self->ndim - 1], buffers, buffers + 1, buffers + 2, buffers + 3))
        return NULL;
    const size_t count = (size_t)buffers->len / sizeof(double);
    const char *fault = fault_of(self, buffers, count);
    int status = ALL_INSIDE;
    if (fault) {
        PyErr_SetString(PyExc_ValueError, fault);
    } else {
        const void *t[MOST_AXES];
        for (int axis = 0; axis < self->ndim; axis++)
            t[axis] = buffers[axis].buf;
        void *out = buffers[self->ndim].buf;
        PyThreadState *state = count < RELEASE_GIL_FROM ? NULL : PyEval_SaveThread();
        status = self->ndim == 1 ? self->kernel.run.many(&self->kernel, buffers->buf, out, count) : self->surface.run.many(&self->surface, t, out, count);
        if (state)
            PyEval_RestoreThread(state);
    }
    for (int i = 0; i <= self->ndim; i++)
        PyBuffer_Release(buffers + i);
    if (status == NO_MEMORY)
        return PyErr_NoMemory();
    return fault ? NULL : PyBool_FromLong(status == SOME_OUTSIDE);
}

static PyObject *kernel_addresses(PyObject *object, PyObject *unused)
{
    KernelObject *self = (KernelObject *)object;
    (void)unused;
    if (self->ndim > 1)
        return Py_BuildValue("KKKK", self->ndim == 2 ? ADDRESS(native_pair) : ADDRESS(native_triple),
                             self->ndim == 2 ? ADDRESS(native_pairs) : ADDRESS(native_triples), ADDRESS(&self->surface), ADDRESS(native_integrand));
    if (!self->loan && self->width == 1)
        self->loan = borrow(&self->kernel);
    NativeOne *one = self->loan ? self->loan->function : native_one;
    return Py_BuildValue("KKK", ADDRESS(one), ADDRESS(native_many), ADDRESS(&self->kernel));
}

static PyMethodDef kernel_methods[] = {
    {"one", kernel_one, METH_O, "one(t): the value at one float."},
    {"many", kernel_many, METH_VARARGS, "many(*coordinates, out): fill out; was any point outside?"},
    {"addresses", kernel_addresses, METH_NOARGS, "Two C functions and their data; for a surface, a third too."},
    {NULL, NULL, 0, NULL},
};

static PyType_Slot kernel_slots[] = {
    {Py_tp_new, (void *)kernel_new},
    {Py_tp_dealloc, (void *)kernel_dealloc},
    {Py_tp_methods, kernel_methods},
    {0, NULL},
};

static PyType_Spec kernel_spec = {
    "nodelib._kernel.Kernel", sizeof(KernelObject), 0, Py_TPFLAGS_DEFAULT, kernel_slots,
};

#include "caller.h"

static PyObject *backends(PyObject *module, PyObject *unused)
{
    const Backend *list[3];
    (void)module, (void)unused;
    const int count = nodelib_backends(list);
    PyObject *names = PyTuple_New(count);
    for (int i = 0; names && i < count; i++) {
        PyObject *name = PyUnicode_FromString(list[i]->name);
        if (!name || PyTuple_SetItem(names, i, name) < 0)
            Py_CLEAR(names);
    }
    return names;
}

static PyObject *mantissa(PyObject *module, PyObject *args)
{
    const char *name;
    double f;
    (void)module;
    const Backend *backend = PyArg_ParseTuple(args, "sd", &name, &f) ? find_backend(name) : NULL;
    return backend ? PyFloat_FromDouble(backend->mantissa(f)) : NULL;
}

static int add_type(PyObject *module, PyType_Spec *spec)
{
    PyObject *type = PyType_FromSpec(spec);
    const int failed = !type || PyModule_AddType(module, (PyTypeObject *)type) < 0;
    Py_XDECREF(type);
    return failed;
}

/* Each list of kernel.h becomes a string of its names. */
#define AS_TEXT(name) #name " "
#define ADD_LIST(list) || PyModule_AddStringConstant(module, #list, list(AS_TEXT)) < 0

static int execute(PyObject *module)
{
    if (add_type(module, &kernel_spec) || add_type(module, &caller_spec) LISTS(ADD_LIST))
        return -1;
    return PyModule_AddIntConstant(module, "LAYOUT", NODELIB_LAYOUT);
}

static PyMethodDef module_methods[] = {
    {"backends", backends, METH_NOARGS, "The back ends that this processor runs, fastest first."},
    {"mantissa", mantissa, METH_VARARGS, "mantissa(backend, f): 2**f as that back end gets it."},
    {"declare_call", declare_call, METH_VARARGS, "declare_call(cls, function): see csrc/caller.h."},
    {NULL, NULL, 0, NULL},
};

static PyModuleDef_Slot module_slots[] = {{Py_mod_exec, (void *)execute}, {0, NULL}};

static PyModuleDef module_definition = {
    PyModuleDef_HEAD_INIT, "_kernel", NULL, 0, module_methods, module_slots, NULL, NULL, NULL,
};

PyMODINIT_FUNC PyInit__kernel(void) { return PyModuleDef_Init(&module_definition); }
