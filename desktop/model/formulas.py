"""Keeps a spreadsheet from taking users' text for a formula."""

FORMULA_SIGNS = ("=", "+", "-", "@")
_GUARDED = (*FORMULA_SIGNS, "'")


def guarded(cell: str) -> str:
    """For a table that we read again: `unguarded` gives back any text exactly."""
    return f"'{cell}" if cell.startswith(_GUARDED) else cell


def unguarded(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and cell[1:].startswith(_GUARDED) else cell
