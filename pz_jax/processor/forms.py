"""Linear forms of the input bits, and the directions that change them."""

from collections.abc import Sequence

Forms = tuple[int, ...]


def changes(direction: int, forms: Forms) -> bool:
    for form in forms:  # noqa: SIM110 (the planner's innermost loop; `any` takes twice as long)
        if (form & direction).bit_count() & 1:
            return True
    return False


def fixing(directions: Sequence[int], forms: Forms) -> Sequence[int]:
    """A basis of the span of `directions` that changes none of `forms`.

    A direction is only ever added to later ones, so their order of preference is kept.
    """
    for form in forms:
        if not directions:
            break
        pivot = 0
        kept = []
        for direction in directions:
            if not (form & direction).bit_count() & 1:
                kept.append(direction)
            elif pivot:
                kept.append(direction ^ pivot)
            else:
                pivot = direction
        directions = kept
    return directions
