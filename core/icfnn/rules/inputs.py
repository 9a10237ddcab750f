"""What the rules must say of inputs that are not the columns as they stand."""

from collections.abc import Sequence
from dataclasses import replace

from icfnn.inputs.parts import NO_CODE, AnyPart, DatePart, special_codes
from icfnn.rules.book import Rulebook
from icfnn.rules.wording import number
from icfnn.tables.table import Feature


def with_input_notes(
    book: Rulebook, features: Sequence[Feature], parts: Sequence[AnyPart]
) -> Rulebook:
    """Of the parts of dates, special codes, and ordered categories."""
    codes = special_codes(parts)
    orders = {feature.name: feature.order for feature in features if feature.order}
    inputs = [
        replace(each, special=codes.get(each.feature, ()), order=orders.get(each.feature, ()))
        for each in book.inputs
    ]
    notes = [*book.notes, *(part.note for part in parts if isinstance(part, DatePart))]
    if coded := [each for each in inputs if each.special]:
        medians = (
            f"{number(each.fill)} for {each.feature} (in place of "
            f"{', '.join(map(number, each.special))})"
            for each in coded
        )
        notes.append(
            f'{coded[0].feature}.code is the special code in {coded[0].feature}, or "{NO_CODE}" if '
            f"that is an ordinary number{', and likewise for the others' * bool(coded[1:])}. A "
            "code is not a quantity, so wherever the rules use the number itself, use its median "
            f"instead: {'; '.join(medians)}."
        )
    notes += (
        f"The categories of {name} count as evenly spaced steps, in this order: {', '.join(own)}."
        for name, own in orders.items()
    )
    if any("place(" in each.text for rule in book.rules for each in rule.conditions) and orders:
        notes.append("place(…) is a category's position in that order, counted from 0.")
    return replace(book, inputs=inputs, notes=notes)
