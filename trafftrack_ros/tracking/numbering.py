"""Ids that stay unique when a stage starts afresh and counts from 1 again."""

from dataclasses import replace

from trafftrack_ros.data import Snapshot


class Numbering:
    def __init__(self) -> None:
        self._offset = self._highest = 0

    def restart(self) -> None:
        self._offset = self._highest

    def __call__(self, snapshot: Snapshot) -> Snapshot:
        vehicles = tuple(replace(vehicle, id=vehicle.id + self._offset) for vehicle in snapshot.vehicles)
        self._highest = max([self._highest, *(vehicle.id for vehicle in vehicles)])
        return replace(snapshot, vehicles=vehicles)
