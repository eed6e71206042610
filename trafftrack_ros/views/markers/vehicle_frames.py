"""Names for the vehicles' tf frames. It imports no ROS."""

from collections.abc import Sequence


class VehicleFrames:
    """A tf listener never forgets a frame, so the names go round: after `vehicle_<count>` comes `vehicle_1` again."""

    def __init__(self, prefix: str, count: int) -> None:
        """With a `count` of 0, no name is used again."""
        self._prefix, self._count = prefix, count
        self._numbers: dict[int, int] = {}

    def name(self, ids: Sequence[int]) -> list[str]:
        """For all the vehicles of one moment. Each keeps its name, and no two share one."""
        self._numbers = {each: self._numbers[each] for each in ids if each in self._numbers}
        taken = set(self._numbers.values())
        for each in ids:
            if each not in self._numbers:
                count = max(self._count, len(ids)) if self._count else each
                candidates = ((each - 1 + step) % count + 1 for step in range(count))
                self._numbers[each] = next(number for number in candidates if number not in taken)
                taken.add(self._numbers[each])
        return [f"{self._prefix}vehicle_{self._numbers[each]}" for each in ids]
