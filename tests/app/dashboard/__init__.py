"""A package, so that its files share one server and one browser, which stop when the last of them has run."""
