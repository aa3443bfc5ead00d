"""How much memory a test's subject keeps."""

import gc
import sys
import tracemalloc


def retained():
    """The traced bytes in use, without garbage, and without the attribute names that Python caches at random."""
    gc.collect()
    (sys._clear_internal_caches if sys.version_info >= (3, 13) else sys._clear_type_cache)()
    return tracemalloc.get_traced_memory()[0]
