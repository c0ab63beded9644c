"""Study files, and the running of them: one fit or a batch, here or on a cluster."""

#: Keeps linear algebra to one thread, so that the cores go to chains and to runs. A sum that is
#: split among threads also rounds differently. Each library reads these when it is imported.
SINGLE_THREADED = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
