cdef extern from *:
    """
    /* The data of an aligned, native, C-ordered float64 ndarray of that shape, or NULL.
     * columns < 0 asks for a vector. */
    static inline const double *plain_data(PyObject *object, npy_intp rows, npy_intp columns) {
        if (!PyArray_CheckExact(object)) return NULL;
        PyArrayObject *array = (PyArrayObject *)object;
        if (PyArray_TYPE(array) != NPY_DOUBLE || !PyArray_ISCARRAY_RO(array)) return NULL;
        if (PyArray_NDIM(array) != (columns < 0 ? 1 : 2) || PyArray_DIM(array, 0) != rows) return NULL;
        return columns < 0 || PyArray_DIM(array, 1) == columns ? PyArray_DATA(array) : NULL;
    }

    /* The same for `count` such arrays, stacked. */
    static inline const double *stacked_data(PyObject *object, npy_intp count, npy_intp rows, npy_intp columns) {
        if (columns < 0) return plain_data(object, count, rows);
        if (!PyArray_CheckExact(object)) return NULL;
        PyArrayObject *array = (PyArrayObject *)object;
        if (PyArray_TYPE(array) != NPY_DOUBLE || !PyArray_ISCARRAY_RO(array) || PyArray_NDIM(array) != 3) return NULL;
        const npy_intp *shape = PyArray_DIMS(array);
        return shape[0] == count && shape[1] == rows && shape[2] == columns ? PyArray_DATA(array) : NULL;
    }

    /* The data of `count` structs of doubles, as a structured vector or as plain rows, or NULL. */
    static inline const void *struct_data(PyObject *object, npy_intp count, size_t row_bytes) {
        if (!PyArray_CheckExact(object)) return NULL;
        PyArrayObject *array = (PyArrayObject *)object;
        if (PyArray_TYPE(array) != NPY_VOID) return plain_data(object, count, row_bytes / sizeof(double));
        if (!PyArray_ISCARRAY_RO(array) || PyArray_NDIM(array) != 1 || PyArray_DIM(array, 0) != count) return NULL;
        return (size_t)PyArray_ITEMSIZE(array) == row_bytes ? PyArray_DATA(array) : NULL;
    }

    /* The length of an ndarray, 0 for None, and -1 for anything else. */
    static inline npy_intp plain_length(PyObject *object) {
        if (object == Py_None) return 0;
        if (!PyArray_CheckExact(object) || PyArray_NDIM((PyArrayObject *)object) == 0) return -1;
        return PyArray_DIM((PyArrayObject *)object, 0);
    }

    /* Whether the one reference that the caller has is all that can see this array. */
    static inline int unobserved(PyObject *object) {
        return Py_REFCNT(object) == 1 && ((PyArrayObject_fields *)object)->weakreflist == NULL &&
               PyArray_ISWRITEABLE((PyArrayObject *)object) && PyArray_BASE((PyArrayObject *)object) == NULL;
    }

    /* Take the page faults now instead of in a tick. */
    static void touch_pages(volatile char *block, size_t bytes) {
        for (size_t at = 0; at < bytes; at += 4096) block[at] = 0;
    }
    """
    void touch_pages(char *block, size_t size) noexcept
    bint unobserved(PyObject *) noexcept
    const double *plain_data(object, Py_ssize_t rows, Py_ssize_t columns) noexcept
    const double *stacked_data(object, Py_ssize_t count, Py_ssize_t rows, Py_ssize_t columns) noexcept
    const void *struct_data(object, Py_ssize_t count, size_t row_bytes) noexcept
    Py_ssize_t plain_length(object) noexcept

cdef enum:
    VECTOR = -1
    INLINE_VALUES = 32
    RECENT = 4


cdef inline bint take(const double **into, value, Py_ssize_t rows, Py_ssize_t columns) noexcept:
    """Point at an optional argument. False if it needs converting."""
    into[0] = plain_data(value, rows, columns)
    return into[0] != NULL or value is None


cdef inline bint take_rows(
    const double **matrix, const double **vector, A, c, Py_ssize_t rows, Py_ssize_t n
) noexcept:
    if A is None and c is None:
        matrix[0] = vector[0] = NULL
        return True
    matrix[0], vector[0] = plain_data(A, rows, n), plain_data(c, rows, VECTOR)
    return matrix[0] != NULL and vector[0] != NULL


cdef double *data_of(value, Py_ssize_t rows, Py_ssize_t columns) except NULL:
    """For arrays that armqp itself has prepared."""
    cdef const double *data = plain_data(value, rows, columns)
    if data == NULL:
        raise TypeError(f"the core needs a C-ordered float64 array of shape {rows, columns}")
    return <double *>data


cdef inline cnp.ndarray new_array(const double *values, cnp.npy_intp rows, cnp.npy_intp columns):
    """A fresh array, holding a copy of `values` unless they are NULL."""
    cdef cnp.npy_intp[2] shape = [rows, columns]
    cdef cnp.ndarray array = cnp.PyArray_SimpleNew(1 if columns < 0 else 2, shape, cnp.NPY_DOUBLE)
    if values != NULL:
        memcpy(cnp.PyArray_DATA(array), values, sizeof(double) * rows * (1 if columns < 0 else columns))
    return array


# Making and freeing an array takes a fifth of a solve, so those that callers have dropped are reused.
cdef list recent_vectors = [np.empty(0) for _ in range(RECENT)]
cdef int oldest_vector = 0


cdef inline object new_vector(const double *values, int size):
    global oldest_vector
    cdef const double *data
    cdef int i
    for i in range(RECENT):
        if unobserved(PyList_GET_ITEM(recent_vectors, i)):
            data = plain_data(<object>PyList_GET_ITEM(recent_vectors, i), size, VECTOR)
            if data != NULL:
                memcpy(<double *>data, values, sizeof(double) * size)
                return recent_vectors[i]
    vector = new_array(values, size, VECTOR)
    oldest_vector = (oldest_vector + 1) % RECENT
    recent_vectors[oldest_vector] = vector
    return vector


cdef double *hold_values(double *inline_values, Py_ssize_t count) except NULL:
    """Results keep their numbers inside the object where they fit, and make arrays on demand."""
    if count <= INLINE_VALUES:
        return inline_values
    cdef double *values = <double *>PyMem_Malloc(sizeof(double) * count)
    if values == NULL:
        raise MemoryError
    return values


cdef void *rows_of(table, Py_ssize_t count, size_t row_bytes) except NULL:
    """For tables that armqp itself has prepared."""
    cdef const void *data = struct_data(table, count, row_bytes)
    if data == NULL:
        raise TypeError(f"the core needs a C-ordered table of {count} rows of {row_bytes} bytes")
    return <void *>data


cdef char *allocate(size_t size) except NULL:
    cdef char *block = <char *>calloc(size, 1)
    if block == NULL:
        raise MemoryError
    if size < 1 << 22:
        touch_pages(block, size)
    return block


cdef class Block:
    """Owns the memory of one of the core's objects."""

    cdef char *block

    def __dealloc__(self):
        free(self.block)
