"""Scoring past forecasts against what then happened, beside two baselines."""
