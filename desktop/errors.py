"""Errors whose text is written for the user: one line, with the cause and the remedy."""

import sys


class SolescopeError(Exception):
    """The work failed. A command exits with status 1."""


class InputError(SolescopeError):
    """A file or an option is unusable. A command exits with status 2."""


class Cancelled(SolescopeError):
    """The user cancelled long work; nothing was lost."""


def extra_remedy(extra: str) -> str:
    """By path, as the bare name could fetch somebody else's package."""
    if getattr(sys, "frozen", False):
        return (
            "The installed application does not include it. Do without, or run Solescope from its "
            "source code, as the manual's page on installing describes."
        )
    return f'In Solescope\'s source folder, run: pip install ".[{extra}]"'
