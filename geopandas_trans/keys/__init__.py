"""Keys, a module per family: arrays in, arrays out."""
