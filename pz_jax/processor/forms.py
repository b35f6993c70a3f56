"""Linear forms of the input bits, and the directions that change them."""

from collections.abc import Iterable, Sequence

Forms = tuple[int, ...]


def reduced(forms: Iterable[int], basis: Forms = ()) -> Forms:
    """The reduced echelon basis of the span of `forms` and `basis`, latest leading bit first."""
    rows = list(basis)
    for form in forms:
        for row in rows:
            # x ^ row is the smaller of the two exactly when x has the leading bit of row.
            if form ^ row < form:
                form ^= row
        if form:
            rows = [row ^ form if row ^ form < row else row for row in rows]
            rows.append(form)
    rows.sort(reverse=True)
    return tuple(rows)


def leading_bits(basis: Forms) -> int:
    """One mask for all of `basis`. Its bits from i up count the forms still open in phase i."""
    return sum(1 << form.bit_length() - 1 for form in basis)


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
        pivot, kept = 0, []
        for direction in directions:
            if not (form & direction).bit_count() & 1:
                kept.append(direction)
            elif pivot:
                kept.append(direction ^ pivot)
            else:
                pivot = direction
        directions = kept
    return directions
