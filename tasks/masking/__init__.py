"""Which observations of a pixel can be used."""
