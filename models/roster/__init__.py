"""Visits to hotspots by lot: the draws, and the test of what they did."""
