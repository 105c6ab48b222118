"""Where each row's incident happened: which columns say so, and in which coordinate system."""
