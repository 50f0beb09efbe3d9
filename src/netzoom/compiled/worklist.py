"""Numbered items that wait to be dealt with. An item is listed once, however often it is added."""

import numpy as np

from netzoom.compiled import Bundle, Column, Int, inline_kernel


class Worklist(Bundle):
    items = Column(np.int32)
    count = Int()
    is_listed = Column(np.bool_)

    def __init__(self, item_count: int) -> None:
        super().__init__()
        self.make_room(item_count)

    def make_room(self, item_count: int) -> None:
        self.reserve("items", item_count)
        self.reserve("is_listed", item_count)


@inline_kernel
def enlist(worklist: Worklist, item: int) -> None:
    if not worklist.is_listed[item]:
        worklist.is_listed[item] = True
        worklist.items[worklist.count] = item
        worklist.count += 1


@inline_kernel
def take_latest(worklist: Worklist) -> int:
    worklist.count -= 1
    item = worklist.items[worklist.count]
    worklist.is_listed[item] = False
    return item
