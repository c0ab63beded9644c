"""Linear algebra is kept to one thread, so that the cores go to chains and to runs.

A sum split among threads also rounds differently, which would make results depend on the machine.
"""

#: Read by each numerical library when it is first imported.
SINGLE_THREADED = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
