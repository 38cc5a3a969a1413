import os

# Tests already run one process per core, so threads in numpy would only compete.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
