"""One thread, as in `.ci/run`. More change the round-off, and with it the step at which IPOPT stops."""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
