from registration.operations.files import extract_files


def add(market):
    extract_files.work()
