"""Run a Stan program and check its draws. Nothing here knows a model."""

from shipstan.engine.diagnostics import Diagnostics
from shipstan.engine.posterior import Posterior
from shipstan.engine.programs import Program
from shipstan.engine.sampling import choose_engine, evaluator, sample, sample_well
from shipstan.engine.settings import Sampler, Tuning, available_cores, split_settings
