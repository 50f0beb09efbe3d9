"""Declared prefixes as destinations. Their numbers follow those of the nodes."""

from collections.abc import Sequence

from netzoom.routing.bgp.origins import SharedPrefix


class Addresses:
    """A prefix has one address that any origin answers, and one for each site, which the others drop."""

    def __init__(self, prefixes: Sequence[SharedPrefix], node_count: int) -> None:
        meanings = [(prefix, site) for prefix in prefixes for site in (None, *prefix.sites.values())]
        self.meaning = dict(enumerate(meanings, node_count))
        """By address: its prefix, and its site if it has one."""
        self._addresses = {meaning: address for address, meaning in self.meaning.items()}
        self.by_name = {prefix.name: self._addresses[prefix, None] for prefix in prefixes}

    def sites(self, address: int) -> dict[int, int]:
        """By node, the address of each site of a prefix."""
        prefix, _ = self.meaning[address]
        return {site: self._addresses[prefix, site] for site in prefix.sites.values()}
