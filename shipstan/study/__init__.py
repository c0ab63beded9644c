"""Study files, and the running of them: one fit or a batch, here or on a cluster."""
