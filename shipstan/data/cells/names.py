"""The former home of ``shipstan.data.files.names``."""

from shipstan.data.files.names import *  # noqa: F403
