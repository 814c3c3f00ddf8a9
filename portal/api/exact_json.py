"""Reads JSON without rounding its numbers."""

import json
import re
from collections.abc import Mapping
from decimal import Decimal
from typing import IO, Any, NoReturn

from django.conf import settings
from rest_framework.exceptions import APIException, ParseError
from rest_framework.parsers import JSONParser

SURROGATE = re.compile(rb"\\u[dD][89a-fA-F]")


class TooLarge(APIException):
    status_code = 413


def _refuse(constant: str) -> NoReturn:
    raise ValueError(f"{constant} is not a number")


class ExactJSONParser(JSONParser):
    def parse(
        self, stream: IO[Any], media_type: str | None = None, parser_context: Mapping[str, Any] | None = None
    ) -> Any:
        limit = settings.DATA_UPLOAD_MAX_MEMORY_SIZE
        text = stream.read(limit + 1)
        if len(text) > limit:
            raise TooLarge(f"The body is over {limit // 2**20} MB. Send it in parts.")
        try:
            data = json.loads(text.decode("utf-8-sig"), parse_float=Decimal, parse_constant=_refuse)
            if SURROGATE.search(text):
                # Half of a surrogate pair is good JSON, but can be neither stored nor sent back.
                json.dumps(data, ensure_ascii=False, default=str).encode()
        except (ValueError, ArithmeticError, RecursionError) as error:
            raise ParseError(f"The body is not JSON in UTF-8: {error}") from None
        return data
