"""Tells participants that mail is waiting."""


def work(seconds: float) -> bool:
    return True
