"""How a series' forecasts, or a backtest's, did against what came. Only `counts_map` loads numba."""
