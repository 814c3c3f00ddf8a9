"""What a company's admin manages."""

from django.http import Http404
from django.shortcuts import get_object_or_404
from drf_spectacular.utils import extend_schema
from pydantic import BaseModel
from rest_framework.request import Request
from rest_framework.response import Response

from portal import roles
from portal.api.base import Route
from registration.models import Access, Participant, Token
from registration.rules.fields import Fields, Word


class CompanyRoute(Route):
    roles = roles.EVERYONE
    admins_only = True

    @property
    def company(self) -> Participant:
        if not self.viewer.is_among(self.kwargs["duns"]):
            raise Http404
        return get_object_or_404(Participant, duns=self.kwargs["duns"])


class TokenRequest(Fields):
    name: Word = ""
    access: Access = Access.CLERK


class NewToken(BaseModel):
    id: int
    token: str


class Tokens(CompanyRoute):
    @extend_schema(request=TokenRequest, responses={201: NewToken})
    def post(self, request: Request, duns: str) -> Response:
        """Makes a token, which is shown this once."""
        wanted = self.body(TokenRequest)
        token, secret = Token.objects.issue(self.company, wanted.name, wanted.access)
        return Response({"id": token.id, "token": secret}, 201)
