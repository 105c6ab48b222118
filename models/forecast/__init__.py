"""Expected counts on a grid, and the proof that they beat past counts."""
