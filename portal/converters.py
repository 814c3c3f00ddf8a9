"""The parts of an address. Importing this registers them."""

from django.urls import register_converter
from django.urls.converters import IntConverter, StringConverter


class Code(StringConverter):
    """An ESI ID, a reference or a DUNS number, in any letter case."""

    regex = "[A-Za-z0-9]{1,36}"

    def to_python(self, value: str) -> str:
        return value.upper()


class Id(IntConverter):
    """Short enough for either database to compare."""

    regex = "[0-9]{1,18}"


register_converter(Code, "code")
register_converter(Id, "id")
