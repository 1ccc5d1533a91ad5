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

/* A Kernel or a SurfaceKernel. The member of the other type is all zeros. */
typedef struct {
    PyObject_HEAD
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

typedef int Read(KernelObject *self, const Backend *backend, const double *numbers, size_t length);

static PyObject *new_object(PyTypeObject *type, PyObject *args, Read *reader)
{
    const char *name;
    PyObject *content;
    if (!PyArg_ParseTuple(args, "sS", &name, &content))
        return NULL;
    const size_t size = (size_t)PyBytes_Size(content);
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
        if (reader(self, backend, numbers, size / sizeof(double)))
            return (PyObject *)self;
        PyErr_SetString(PyExc_ValueError, "the kernel's sizes do not fit together");
    }
    Py_DECREF((PyObject *)self);
    return NULL;
}

static int read_as_kernel(KernelObject *self, const Backend *backend, const double *numbers, size_t length)
{
    return nodelib_read(&self->kernel, backend, numbers, length);
}

static PyObject *kernel_new(PyTypeObject *type, PyObject *args, PyObject *keywords)
{
    (void)keywords;
    return new_object(type, args, read_as_kernel);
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

static PyObject *kernel_many(PyObject *self, PyObject *args)
{
    const Kernel *kernel = &((KernelObject *)self)->kernel;
    Py_buffer t, out;
    if (!PyArg_ParseTuple(args, "y*w*", &t, &out))
        return NULL;
    const size_t count = (size_t)t.len / sizeof(double);
    const size_t row = kernel->width * sizeof(double);
    int status = ALL_INSIDE;
    if ((size_t)t.len % sizeof(double) || (size_t)out.len % row || (size_t)out.len / row != count) {
        PyErr_SetString(PyExc_ValueError, "the buffers' sizes do not match");
    } else if (overlap_in_part(&t, &out)) {
        PyErr_SetString(PyExc_ValueError, "the buffers overlap in part");
    } else if (count < RELEASE_GIL_FROM) {
        status = kernel->run.many(kernel, t.buf, out.buf, count);
    } else {
        Py_BEGIN_ALLOW_THREADS
        status = kernel->run.many(kernel, t.buf, out.buf, count);
        Py_END_ALLOW_THREADS
    }
    PyBuffer_Release(&t);
    PyBuffer_Release(&out);
    if (status == NO_MEMORY)
        return PyErr_NoMemory();
    return PyErr_Occurred() ? NULL : PyBool_FromLong(status == SOME_OUTSIDE);
}

static PyObject *kernel_addresses(PyObject *object, PyObject *unused)
{
    KernelObject *self = (KernelObject *)object;
    (void)unused;
    if (!self->loan && self->kernel.width == 1)
        self->loan = borrow(&self->kernel);
    NativeOne *one = self->loan ? self->loan->function : native_one;
    return Py_BuildValue("KKK", ADDRESS(one), ADDRESS(native_many), ADDRESS(&self->kernel));
}

static PyMethodDef kernel_methods[] = {
    {"one", kernel_one, METH_O, "one(t): the value at one float."},
    {"many", kernel_many, METH_VARARGS, "many(t, out): fill out; was any point outside?"},
    {"addresses", kernel_addresses, METH_NOARGS, "The two C functions, and their data."},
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
#include "surface_kernel.h"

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
    if (add_type(module, &kernel_spec) || add_type(module, &surface_spec) || add_type(module, &caller_spec) LISTS(ADD_LIST))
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
