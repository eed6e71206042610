"""Ids that stay unique when a stage starts afresh and counts from 1 again."""

from dataclasses import replace

from trafftrack_ros.data import Snapshot


class Numbering:
    def __init__(self) -> None:
        self._offset: int | None = None
        self.highest = 0

    def restart(self) -> None:
        self._offset = None

    def __call__(self, snapshot: Snapshot, used: int = 0) -> Snapshot:
        """`used` is the highest id known to be taken elsewhere. It counts until the first vehicle after a start."""
        if not snapshot.vehicles:
            return snapshot
        if self._offset is None:
            self._offset = max(self.highest, used)
        vehicles = tuple(replace(vehicle, id=vehicle.id + self._offset) for vehicle in snapshot.vehicles)
        self.highest = max(self.highest, *(vehicle.id for vehicle in vehicles))
        return replace(snapshot, vehicles=vehicles)
