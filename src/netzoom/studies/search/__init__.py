"""The search over any keys, for any metric of a sweep."""
