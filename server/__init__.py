"""Device state, the store, the HTTP routes and the command line."""

import os

# Our matrices are small. numpy's pool of threads would cost more memory than the service, and gain nothing.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
