"""The bounded queue between a node's subscriptions and its work."""

from collections import deque
from threading import Condition
from typing import Generic, TypeVar

Item = TypeVar("Item")


class Inbox(Generic[Item]):
    """It bridges a short delay with no loss. When it is full the oldest item gives way.

    With `skipping`, an overflow also means that the node is too slow for good. It then gets the newest item each time,
    and so stays close to the present, until it has caught up.
    """

    def __init__(self, size: int, skipping: bool = True) -> None:
        self._items: deque[Item] = deque(maxlen=size)
        self._changed = Condition()
        self._skipping, self._overloaded, self._closed = skipping, False, False
        self.dropped = 0

    def put(self, item: Item) -> None:
        with self._changed:
            if len(self._items) == self._items.maxlen:
                self.dropped, self._overloaded = self.dropped + 1, self._skipping
            self._items.append(item)
            self._changed.notify()

    def take(self) -> Item | None:
        """Wait for an item. None once the inbox is closed."""
        with self._changed:
            self._overloaded &= bool(self._items)
            self._changed.wait_for(lambda: self._items or self._closed)
            while self._overloaded and len(self._items) > 1:
                self._items.popleft()
                self.dropped += 1
            return None if self._closed else self._items.popleft()

    def is_empty(self) -> bool:
        return not self._items

    def clear(self) -> None:
        with self._changed:
            self._items.clear()

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify()
