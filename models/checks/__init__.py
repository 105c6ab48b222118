"""Tests of a fit against the records."""
