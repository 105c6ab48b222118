"""Whether an operation changed the incidents in its areas. Counts on arrays: loads neither numba nor torch."""
