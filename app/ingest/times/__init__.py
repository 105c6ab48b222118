"""When each row's incident happened: which columns say so, and how they are read."""
