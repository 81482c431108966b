"""Telling the user how to install an optional part."""


def how_to_install(extra: str) -> str:
    """Return the commands for a checkout and for a wheel.

    Neither installs by the project's name, because a package with that name on PyPI would not be ours.
    """
    return (
        f'run pip install ".[{extra}]" in a fieldcodec checkout, '
        f'or pip install "FILE.whl[{extra}]" with its wheel file'
    )
