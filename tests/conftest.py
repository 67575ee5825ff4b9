import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the tests already run one process a core
