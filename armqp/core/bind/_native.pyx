# cython: language_level=3, binding=False, boundscheck=False, wraparound=False, cdivision=True
# cython: embedsignature=True, embedsignature.format=clinic, auto_pickle=False
"""The binding. Arrays in the core's layout go straight in; the rest goes through Python's checks."""

cimport cython
cimport numpy as cnp
from cpython.list cimport PyList_GET_ITEM
from cpython.mem cimport PyMem_Free, PyMem_Malloc
from cpython.object cimport PyObject
from cpython.tuple cimport PyTuple_GET_ITEM
from libc.math cimport NAN, fabs, hypot, isfinite, isnan
from libc.stdint cimport int64_t
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy, memset

from c_core cimport *

import numpy as np

from armqp import _checks
from armqp._checks import as_number, as_time, as_vector
from armqp._errors import InputError, unknown_name
from armqp.core import _problem
from armqp.core._status import CommandStatus, Status

cnp.import_array()

include "arrays.pxi"
include "tables.pxi"
include "solver.pxi"
include "model.pxi"
include "command.pxi"
include "targets.pxi"
include "ik.pxi"
include "controller.pxi"
include "route.pxi"
include "stream.pxi"
include "plant.pxi"
