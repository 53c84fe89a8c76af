from armqp.core._native import Command, Result, solve
from armqp.qp._solver import Solver
