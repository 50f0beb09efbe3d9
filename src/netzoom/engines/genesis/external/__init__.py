"""Domains that other programs simulate. docs/external-domains.md defines what is said to them."""
