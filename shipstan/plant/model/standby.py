"""Which machines run, and whether the plant works, given which are sound.

Arrays have the simulated paths along their last axis.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from shipstan.plant.layout import items
from shipstan.plant.layout.items import Group, Item, Machine, in_series


@dataclass(frozen=True, eq=False)
class Place:
    """A member's place in a standby group."""

    member: Item
    start_chance: float
    #: The rows of the member's machines, apart from those that run throughout for another function.
    rows: list[int]
    #: The shared spares that it takes for itself.
    takes: list[Item]
    #: The paths in which it is in use, and those in which a failed start bars it.
    in_use: np.ndarray
    barred: np.ndarray


class Standbys:
    """The standby groups of one leg's plant, which takes over the machines that are running."""

    def __init__(self, plant: Group, rows: Mapping[Machine, int], running: np.ndarray) -> None:
        self.plant, self.rows, spares = plant, rows, items.shared_spares(plant)
        shared = [i for i in items.shared_items(plant) if spares.keys().isdisjoint(in_series(i))]
        #: What runs in every path, even where it is a spare.
        self.shared, throughout = shared, set(in_series(*shared))
        #: A group with few shared spares to choose from takes its pick first.
        self.members = {
            group: sorted(group.members, key=lambda m: sum(m in own for own in spares.values()))
            for group in items.groups(plant)
        }

        def place(group: Group, member: Item, chance: float) -> Place:
            own = [rows[machine] for machine in member.uses if machine not in throughout]
            takes = [part for part in in_series(member) if group in spares.get(part, ())]
            in_use = running[own].any(axis=0)
            return Place(member, chance, own, takes, np.array(in_use), np.zeros_like(in_use))

        #: Each group's places, with its own members before those that it shares.
        self.places: dict[Group, list[Place]] = {}
        for group in (group for group in self.members if group.starts):
            chances = zip(
                group.members, [group.start_chances[0], *group.start_chances], strict=True
            )
            places = [place(group, member, chance) for member, chance in chances]
            self.places[group] = sorted(places, key=lambda each: len(each.takes))


class Allocation:
    """One choice of the machines to run in some paths. It is noted in the places."""

    def __init__(self, standbys: Standbys, sound: np.ndarray, paths: np.ndarray) -> None:
        self._standbys, self._sound = standbys, sound
        places = [place for own in standbys.places.values() for place in own]
        self._was_used = {place: place.in_use[paths] for place in places}
        self._barred = {place: place.barred[paths] for place in places}
        self._used = {place: np.zeros(len(paths), bool) for place in places}
        self._holders: dict[Item, dict[Group, Any]] = defaultdict(dict)
        #: Where each group works, and where each machine runs.
        self.working, self.running = dict[Group, np.ndarray](), np.zeros_like(sound)
        for item in [*standbys.shared, standbys.plant]:
            self._works(item, np.ones(len(paths), bool))
        self.running &= sound
        for place in places:
            place.in_use[paths], place.barred[paths] = self._used[place], self._barred[place]

    def starts(self) -> Iterator[tuple[Group, Place, np.ndarray]]:
        """Yield each place whose start may fail, and where it is started.

        The duty members start surely with the group itself.
        """
        for group, places in self._standbys.places.items():
            under_way = np.any([self._was_used[place] for place in places], axis=0)
            for at, place in enumerate(places):
                if place.start_chance < 1:
                    started = self._used[place] & ~self._was_used[place]
                    yield group, place, started & under_way if at < group.needed else started

    def _works(self, item: Item, wanted: np.ndarray | None) -> np.ndarray:
        """Return where an item can work, and run it where it is ``wanted``."""
        if isinstance(item, Machine):
            row = self._standbys.rows[item]
            if wanted is not None:
                self.running[row] |= wanted
            return self._sound[row]
        count = np.zeros(self._sound.shape[1], np.min_scalar_type(len(item.members)))
        if item.starts:
            self._fill(item, wanted, count)
        else:
            for member in self._standbys.members[item]:
                count += self._works(member, wanted).view(np.uint8)
        self.working[item] = count >= item.needed
        return self.working[item]

    def _fill(self, group: Group, wanted: np.ndarray | None, count: np.ndarray) -> None:
        """Fill a standby group. What runs goes on running, but a shared spare is given back."""
        offers = []
        for place in self._standbys.places[group]:
            able = self._works(place.member, None)
            # Once a member is seen to have failed, only its repair keeps it out.
            self._barred[place] &= able
            ready = able ^ self._barred[place]
            stays = ready & self._was_used[place] & (count < (0 if place.takes else group.needed))
            count += stays.view(np.uint8)
            offers.append((place, ready ^ stays, stays))
        for place, idle, stays in offers:
            joins = idle & (count < group.needed)
            for holder, held in (each for s in place.takes for each in self._holders[s].items()):
                if holder != group:
                    joins &= ~held
            count += joins.view(np.uint8)
            if wanted is not None:
                used = self._used[place]
                used |= (stays | joins) & wanted
                for spare in place.takes:
                    self._holders[spare][group] = self._holders[spare].get(group, False) | used
                self._works(place.member, used)
