"""Which machines run, and whether the plant works, given which are sound. Machines are numbers."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True, eq=False)
class Place:
    """A member's place in a standby group."""

    start_chance: float
    seed: int
    #: Whether it is among the first, which start with the group itself.
    duty: bool
    #: The member's machines, apart from those that run throughout for another function.
    machines: tuple[int, ...]
    #: The shared spares that it takes for itself, by any numbers that tell them apart.
    takes: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Block:
    """A group that works while ``needed`` members do. With ``places``, the rest stand by."""

    members: tuple["Block | int", ...]
    needed: int
    #: The row in which its losses are recorded.
    row: int
    places: tuple[Place, ...] = ()

    def standbys(self) -> list["Block"]:
        """Return the standby groups at or beneath this one."""
        inner = [each for m in self.members if isinstance(m, Block) for each in m.standbys()]
        return list(dict.fromkeys([self, *inner] if self.places else inner))


class Allocation:
    """One choice of the machines to run. Every array has the paths along its last axis."""

    def __init__(self, sound: np.ndarray, places: Mapping[Place, Sequence[np.ndarray]]) -> None:
        """``places`` has three rows for each: was in use, is in use, and is barred by a failed
        start. The last two are filled in."""
        self.sound, self.places = sound, places
        #: Whether each group works.
        self.working: dict[Block, np.ndarray] = {}
        self._wanted, self._throughout = np.zeros_like(sound), list[int]()
        self._holders: dict[int, dict[Block, Any]] = defaultdict(dict)

    def run(self, items: Sequence[Block | int]) -> np.ndarray:
        """Run some items in every path, and return the machines that then run."""
        for item in items:
            self._works(item, True)
        self._wanted[self._throughout] = True
        return self._wanted & self.sound

    def _works(self, item: Block | int, wanted: np.ndarray | bool) -> np.ndarray:
        """Return where an item can work, and run it where it is ``wanted``."""
        if isinstance(item, int):
            if wanted is True:
                self._throughout.append(item)
            elif wanted is not False:
                self._wanted[item] |= wanted
            return self.sound[item]
        count: np.ndarray = np.zeros(
            self.sound.shape[1], np.int8 if len(item.members) < 128 else np.int16
        )
        if item.places:
            self._fill(item, wanted, count)
        else:
            for member in item.members:
                count += self._works(member, wanted).view(np.int8)
        self.working[item] = count >= item.needed
        return self.working[item]

    def _fill(self, group: Block, wanted: np.ndarray | bool, count: np.ndarray) -> None:
        """Fill a standby group. What runs goes on running, but a shared spare is given back."""
        offers = []
        for member, place in zip(group.members, group.places, strict=True):
            able, (was_used, _, barred) = self._works(member, False), self.places[place]
            # Once a member is seen to have failed, only its repair keeps it out.
            barred &= able
            ready = able ^ barred
            stays = (
                np.zeros_like(ready) if place.takes else ready & was_used & (count < group.needed)
            )
            count += stays.view(np.int8)
            offers.append((member, place, ready ^ stays, stays))
        for member, place, idle, stays in offers:
            joins = idle & (count < group.needed)
            for holder, held in (each for s in place.takes for each in self._holders[s].items()):
                if holder is not group:
                    joins &= ~held
            count += joins.view(np.int8)
            if wanted is not False:
                used = self.places[place][1]
                used |= stays | joins if wanted is True else (stays | joins) & wanted
                for spare in place.takes:
                    self._holders[spare][group] = self._holders[spare].get(group, False) | used
                self._works(member, used)
