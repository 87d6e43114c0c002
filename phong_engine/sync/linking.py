"""Light and shadow linking: which objects a lamp lights, and which cast its shadows."""

from typing import Any


class Linked:
    """A linking collection. If it includes anything, all else is left out.

    An object's own entry overrides that of its collection, and a later collection's that of an earlier one.
    """

    def __init__(self, collection: Any) -> None:
        self._states: dict[int, bool] = {}
        self._default = True
        if collection is None:
            return
        collection = collection.original
        entries = [
            (child.all_objects, entry)
            for child, entry in zip(collection.children, collection.collection_children, strict=True)
        ]
        entries += [
            ([obj], entry) for obj, entry in zip(collection.objects, collection.collection_objects, strict=True)
        ]
        for objects, entry in entries:
            included = entry.light_linking.link_state == "INCLUDE"
            self._default &= not included
            for obj in objects:
                self._states[obj.session_uid] = included

    def __bool__(self) -> bool:
        return bool(self._states) or not self._default

    def holds(self, *owners: int) -> bool:
        """For the session_uid of an instancer, and then of its object."""
        return next((self._states[uid] for uid in owners if uid in self._states), self._default)
