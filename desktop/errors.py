"""Errors whose text is written for the user: one line, with the cause and the remedy."""


class SolescopeError(Exception):
    """The work failed. A command exits with status 1."""


class InputError(SolescopeError):
    """A file or an option is unusable. A command exits with status 2."""


class Cancelled(SolescopeError):
    """The user cancelled long work; nothing was lost."""


def extra_remedy(extra: str) -> str:
    """By path, as the bare name could fetch somebody else's package."""
    return f'In Solescope\'s source folder, run: pip install ".[{extra}]"'
