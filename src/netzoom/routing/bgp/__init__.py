"""Routing between ASes. Each is a speaker with a prefix; its `area` is its place in order of number."""
