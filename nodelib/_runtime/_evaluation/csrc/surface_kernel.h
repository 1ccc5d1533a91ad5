/* SurfaceKernel: the Python face of a compiled surface. module.c includes this. */
static int read_as_surface(KernelObject *self, const Backend *backend, const double *numbers, size_t length)
{
    return nodelib_read_surface(&self->surface, backend, numbers, length);
}

static PyObject *surface_new(PyTypeObject *type, PyObject *args, PyObject *keywords)
{
    (void)keywords;
    return new_object(type, args, read_as_surface);
}

static PyObject *surface_many(PyObject *self, PyObject *args)
{
    const Surface *surface = &((KernelObject *)self)->surface;
    Py_buffer x, y, out;
    if (!PyArg_ParseTuple(args, "y*y*w*", &x, &y, &out))
        return NULL;
    const size_t count = (size_t)out.len / sizeof(double);
    int status = ALL_INSIDE;
    if ((size_t)out.len % sizeof(double) || x.len != out.len || y.len != out.len) {
        PyErr_SetString(PyExc_ValueError, "the buffers' sizes do not match");
    } else if (overlap_in_part(&x, &out) || overlap_in_part(&y, &out)) {
        PyErr_SetString(PyExc_ValueError, "the buffers overlap in part");
    } else {
        PyThreadState *state = count < RELEASE_GIL_FROM ? NULL : PyEval_SaveThread();
        status = surface->run.many(surface, x.buf, y.buf, out.buf, count);
        if (state)
            PyEval_RestoreThread(state);
    }
    PyBuffer_Release(&x);
    PyBuffer_Release(&y);
    PyBuffer_Release(&out);
    return PyErr_Occurred() ? NULL : PyBool_FromLong(status == SOME_OUTSIDE);
}

static PyObject *surface_addresses(PyObject *self, PyObject *unused)
{
    (void)unused;
    return Py_BuildValue("KKKK", ADDRESS(native_pair), ADDRESS(native_pairs), ADDRESS(&((KernelObject *)self)->surface),
                         ADDRESS(native_integrand));
}

static PyMethodDef surface_methods[] = {
    {"many", surface_many, METH_VARARGS, "many(x, y, out): fill out; was any point outside?"},
    {"addresses", surface_addresses, METH_NOARGS, "Two C functions, their data, and a third."},
    {NULL, NULL, 0, NULL},
};

static PyType_Slot surface_slots[] = {
    {Py_tp_new, (void *)surface_new},
    {Py_tp_dealloc, (void *)kernel_dealloc},
    {Py_tp_methods, surface_methods},
    {0, NULL},
};

static PyType_Spec surface_spec = {
    "nodelib._kernel.SurfaceKernel", sizeof(KernelObject), 0, Py_TPFLAGS_DEFAULT, surface_slots,
};
