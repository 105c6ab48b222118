"""What a dataset holds: the rows of the latest word on each incident, whether usable, rejected or withdrawn.

Events, counts and warnings are all worked out from those rows. An append only replaces rows, so a dataset that was
fed equals one upload of the same records.

`rows` describes the table, and `numbering` groups one file's rows into incidents. For an append, `matching` finds
the held incidents that a file speaks of, `coverage` says which period and offence types it speaks for, and
`updating` replaces the rows. `released` makes the table for a dataset that was stored without one.
"""
