"""One file a revision. There are no downgrades: restore a backup."""
