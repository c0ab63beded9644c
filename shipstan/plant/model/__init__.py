"""Where the rate of each machine comes from: a log, a stated MTBF, or both."""
