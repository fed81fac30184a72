"""The command line: options in, text out."""

import os

# Before numpy loads. Our matrices are too small to share between cores, and on a busy machine the
# threads that try it wait for each other: a fit then takes five times as long.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
