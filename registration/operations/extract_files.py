"""The monthly and daily extract files."""


def work(seconds: float) -> bool:
    return True
