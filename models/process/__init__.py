"""The point process itself: backgrounds, near pairs and the simulator."""
