"""The default forecaster: a learned mixture of kernel maps of the past, by bandwidth, age and kind of event."""
