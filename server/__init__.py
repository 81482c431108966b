"""The fieldcodec service: device state, the database, the HTTP API, the console and the command line."""

import os

# Our matrices are small, so numpy's thread pool would gain nothing. It would use more memory than the rest
# of the service.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
