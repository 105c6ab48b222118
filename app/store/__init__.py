"""The database.

A function that takes a session never commits: its caller owns the transaction. One that takes the `Database`
opens short transactions of its own, so that its slow work holds no lock.
"""
