"""Reporting rates, from a table, from a local survey or from a published one."""
