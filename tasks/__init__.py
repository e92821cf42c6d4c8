"""The science, a folder per stage: plain functions on arrays, and the steps that apply them to a store."""
