"""The verbs of `import landloom` and of the command line."""
