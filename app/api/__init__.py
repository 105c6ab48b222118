"""The REST service: one router a resource."""
