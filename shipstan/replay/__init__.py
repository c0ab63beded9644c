"""The backtest: refit a log's own past, and set each forecast against what came next."""
