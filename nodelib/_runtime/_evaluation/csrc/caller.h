/* Caller: a base class whose instances answer f(t) or s(x, y, ...), for real numbers, without Python code.
 *
 * Any other call, and any point that gives NaN, goes to the `__call__` that the subclass wrote in
 * Python. That one alone has the arguments, the checks and the messages. module.c includes this.
 */
typedef struct {
    PyObject_HEAD
    KernelObject *bound; /* NULL, or of width 1. It refers to nothing, so there can be no cycle. */
} Caller;

static void caller_dealloc(PyObject *self)
{
    PyTypeObject *type = Py_TYPE(self);
    Py_XDECREF((PyObject *)((Caller *)self)->bound);
    ((freefunc)PyType_GetSlot(type, Py_tp_free))(self);
    Py_DECREF((PyObject *)type);
}

/* A float or an int as a double, or NaN for anything else. */
static double real_or_nan(PyObject *number)
{
    if (PyFloat_Check(number))
        return PyFloat_AsDouble(number);
    const double t = PyLong_CheckExact(number) ? PyLong_AsDouble(number) : NAN;
    if (t == -1 && PyErr_Occurred()) {
        PyErr_Clear();
        return NAN;
    }
    return t;
}

static PyObject *caller_call(PyObject *self, PyObject *args, PyObject *keywords)
{
    const KernelObject *bound = ((Caller *)self)->bound;
    if (bound && !keywords && Py_SIZE(args) == bound->ndim) {
        double point[MOST_AXES] = {real_or_nan(PyTuple_GetItem(args, 0))};
        for (int axis = 1; axis < bound->ndim; axis++)
            point[axis] = real_or_nan(PyTuple_GetItem(args, axis));
        const double value = *point != *point  ? *point
                             : bound->ndim > 1 ? bound->surface.run.one(&bound->surface, point)
                                               : bound->kernel.run.one(&bound->kernel, *point);
        if (value == value)
            return PyFloat_FromDouble(value);
    }
    PyObject *name = PyUnicode_InternFromString("__call__");
    PyObject *method = name ? PyObject_GetAttr(self, name) : NULL;
    PyObject *result = method ? PyObject_Call(method, args, keywords) : NULL;
    Py_XDECREF(name);
    Py_XDECREF(method);
    return result;
}

static PyObject *caller_bind(PyObject *self, PyObject *kernel)
{
    const int fits = PyType_GetSlot(Py_TYPE(kernel), Py_tp_dealloc) == (void *)kernel_dealloc && ((KernelObject *)kernel)->width == 1;
    PyObject *old = (PyObject *)((Caller *)self)->bound;
    ((Caller *)self)->bound = fits ? (KernelObject *)Py_NewRef(kernel) : NULL;
    Py_XDECREF(old);
    return Py_NewRef(Py_None); /* Py_RETURN_NONE of 3.12 and later would be wrong on 3.11 */
}

/* Assigning cls.__call__ would put Python's own dispatch in the class's call slot. This enters the
 * function in the class's dictionary alone. Should Python ever bring the slot into line with that,
 * as it does for a subclass, calls are slower and give the same. */
static PyObject *declare_call(PyObject *module, PyObject *args)
{
    PyObject *type, *function;
    (void)module;
    if (!PyArg_ParseTuple(args, "O!O", &PyType_Type, &type, &function))
        return NULL;
    PyObject *names = PyObject_GenericGetDict(type, NULL);
    const int failed = !names || PyDict_SetItemString(names, "__call__", function) < 0;
    Py_XDECREF(names);
    PyType_Modified((PyTypeObject *)type);
    return failed ? NULL : Py_NewRef(Py_None);
}

static PyMethodDef caller_methods[] = {
    {"_bind", caller_bind, METH_O, "_bind(kernel): use it, if it is compiled and gives real scalars."},
    {NULL, NULL, 0, NULL},
};

static PyType_Slot caller_slots[] = {
    {Py_tp_call, (void *)caller_call},
    {Py_tp_dealloc, (void *)caller_dealloc},
    {Py_tp_methods, caller_methods},
    {0, NULL},
};

static PyType_Spec caller_spec = {
    "nodelib._kernel.Caller", sizeof(Caller), 0, Py_TPFLAGS_DEFAULT | Py_TPFLAGS_BASETYPE, caller_slots,
};
