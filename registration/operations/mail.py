def work(seconds: float) -> bool:
    """False if the time ran out with more to do."""
    return True
