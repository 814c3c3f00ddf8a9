from registration.operations import extract_files


def add(market):
    extract_files.work()
