"""The methods, a module or folder each. `registry` lists them, and `wiring` has the parts that they share."""
