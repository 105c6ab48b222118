"""One module or folder a method. `models.registry` lists them."""
