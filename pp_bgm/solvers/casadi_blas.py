"""The OpenBLAS in CasADi's wheel, which threadpoolctl does not know by its file's name."""

from contextlib import AbstractContextManager
from functools import cache

import threadpoolctl


class CasadiOpenBLAS(threadpoolctl.OpenBLASController):
    filename_prefixes = ("libcasadi-tp-openblas",)


threadpoolctl.register(CasadiOpenBLAS)


@cache
def _pool() -> threadpoolctl.ThreadpoolController:
    import casadi

    casadi.has_nlpsol("ipopt")  # this loads IPOPT, and its BLAS with it
    return threadpoolctl.ThreadpoolController().select(prefix=list(CasadiOpenBLAS.filename_prefixes))


def one_thread() -> AbstractContextManager:
    """A limit holds only for what is loaded when it is set, so that of a dispatch misses the first solve.

    Call it in the dispatch's thread: threadpoolctl passes over a limit from the solver's.
    """
    return _pool().limit(limits=1)
