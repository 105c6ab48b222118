"""What the calendar does to the rate of events: holidays, dates that recur, and declared occasions.

`dates` names the days, `dated_effects` and `declared_effects` learn from the records against `usual`, and `effects`
gathers what they learned as a term of time.
"""
