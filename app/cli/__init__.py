"""The command line: options in, text out."""

import atexit
import gc
import os

# Before numpy loads. Our matrices are too small to share between cores, and on a busy machine the
# threads that try it wait for each other: a fit then takes five times as long.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# The libraries make many objects that live to the end. Python would search them for garbage again
# and again, and once more as it exits.
gc.set_threshold(100_000)
atexit.register(gc.freeze)
