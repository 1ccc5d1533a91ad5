/* nodelib._kernel: the Python face of the back ends, and the entry points for compiled callers. */
#define PY_SSIZE_T_CLEAN
#include <Python.h>

#include <math.h>
#include <stdint.h>
#include <string.h>

#include "kernel.h"

#define RELEASE_GIL_FROM 64 /* points: fewer take less time than handing the GIL over */

typedef struct {
    PyObject_HEAD
    const Backend *backend;
    Program program;
    double *numbers;
} Kernel;

static const Backend *find_backend(const char *name)
{
    const Backend *list[3];
    for (int i = 0, count = nodelib_backends(list); i < count; i++)
        if (strcmp(list[i]->name, name) == 0)
            return list[i];
    PyErr_Format(PyExc_ValueError, "this processor has no back end '%s'", name);
    return NULL;
}

static void kernel_dealloc(PyObject *self)
{
    PyObject *type = (PyObject *)Py_TYPE(self);
    PyMem_Free(((Kernel *)self)->numbers);
    PyObject_Free(self);
    Py_DECREF(type);
}

static PyObject *kernel_new(PyTypeObject *type, PyObject *args, PyObject *keywords)
{
    const char *name, *content;
    Py_ssize_t size;
    (void)keywords;
    if (!PyArg_ParseTuple(args, "sy#", &name, &content, &size))
        return NULL;
    const Backend *backend = find_backend(name);
    Kernel *self = backend ? (Kernel *)PyType_GenericAlloc(type, 0) : NULL;
    if (!self)
        return NULL;
    self->backend = backend;
    self->numbers = PyMem_Malloc((size_t)size + 1);
    if (!self->numbers) {
        PyErr_NoMemory();
    } else {
        memcpy(self->numbers, content, (size_t)size);
        if (nodelib_unpack(&self->program, self->numbers, (size_t)size / sizeof(double)))
            return (PyObject *)self;
        PyErr_SetString(PyExc_ValueError, "the program's sizes do not fit together");
    }
    Py_DECREF((PyObject *)self);
    return NULL;
}

static double evaluate_one(double t, void *data)
{
    const Kernel *self = data;
    double value = NAN;
    if (self->program.component_count == 1)
        self->backend->evaluate(&self->program, &t, &value, 1);
    return value;
}

static int evaluate_many(size_t count, const double *t, double *out, void *data)
{
    const Kernel *self = data;
    return self->backend->evaluate(&self->program, t, out, count);
}

static PyObject *kernel_one(PyObject *self, PyObject *argument)
{
    double t = PyFloat_AsDouble(argument);
    return t == -1 && PyErr_Occurred() ? NULL : PyFloat_FromDouble(evaluate_one(t, self));
}

static PyObject *kernel_many(PyObject *self, PyObject *args)
{
    Py_buffer t, out;
    if (!PyArg_ParseTuple(args, "y*w*", &t, &out))
        return NULL;
    const size_t count = (size_t)t.len / sizeof(double);
    const size_t row = ((Kernel *)self)->program.component_count * sizeof(double);
    const uintptr_t from = (uintptr_t)t.buf, to = (uintptr_t)out.buf;
    const int overlap = from < to + (size_t)out.len && to < from + (size_t)t.len;
    int status = ALL_INSIDE;
    if ((size_t)t.len % sizeof(double) || (size_t)out.len % row || (size_t)out.len / row != count) {
        PyErr_SetString(PyExc_ValueError, "the buffers' sizes do not match");
    } else if (overlap && (from != to || t.len != out.len)) {
        PyErr_SetString(PyExc_ValueError, "the buffers overlap in part");
    } else if (count < RELEASE_GIL_FROM) {
        status = evaluate_many(count, t.buf, out.buf, self);
    } else {
        Py_BEGIN_ALLOW_THREADS
        status = evaluate_many(count, t.buf, out.buf, self);
        Py_END_ALLOW_THREADS
    }
    PyBuffer_Release(&t);
    PyBuffer_Release(&out);
    if (status == NO_MEMORY)
        return PyErr_NoMemory();
    return PyErr_Occurred() ? NULL : PyBool_FromLong(status == SOME_OUTSIDE);
}

static PyObject *kernel_addresses(PyObject *self, PyObject *unused)
{
    typedef unsigned long long address;
    (void)unused;
    return Py_BuildValue("KKK", (address)(uintptr_t)evaluate_one, (address)(uintptr_t)evaluate_many,
                         (address)(uintptr_t)self);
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
    "nodelib._kernel.Kernel", sizeof(Kernel), 0, Py_TPFLAGS_DEFAULT, kernel_slots,
};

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

static int execute(PyObject *module)
{
    PyObject *type = PyType_FromSpec(&kernel_spec);
    const int failed = !type || PyModule_AddObjectRef(module, "Kernel", type) < 0;
    Py_XDECREF(type);
    return failed ? -1 : PyModule_AddIntConstant(module, "LAYOUT", NODELIB_LAYOUT);
}

static PyMethodDef module_methods[] = {
    {"backends", backends, METH_NOARGS, "The back ends that this processor runs, fastest first."},
    {"mantissa", mantissa, METH_VARARGS, "mantissa(backend, f): 2**f as that back end gets it."},
    {NULL, NULL, 0, NULL},
};

static PyModuleDef_Slot module_slots[] = {{Py_mod_exec, (void *)execute}, {0, NULL}};

static PyModuleDef module_definition = {
    PyModuleDef_HEAD_INIT, "_kernel", NULL, 0, module_methods, module_slots, NULL, NULL, NULL,
};

PyMODINIT_FUNC PyInit__kernel(void) { return PyModuleDef_Init(&module_definition); }
