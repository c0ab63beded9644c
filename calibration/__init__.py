"""Long checks that the posteriors and the verdicts mean what they say. Run by `make calibrate`."""
