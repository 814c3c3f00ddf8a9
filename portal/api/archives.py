"""Routes that show the operator each archive and its files. Only the `archive` command changes them."""

from typing import Any

from django.db.models import QuerySet
from django.shortcuts import get_object_or_404
from django.urls import path
from rest_framework import serializers

from portal.api.base import DetailRoute, ListRoute, OperatorRoute, RowSerializer
from registration.models.archives import Archive, ArchiveFile, ArchiveStatus


def _rows_field() -> serializers.DictField:
    return serializers.DictField(child=serializers.IntegerField(), help_text="How many rows, by table.")


class ArchiveSerializer(RowSerializer):
    """An archive of the history that was closed before a date."""

    status = serializers.ChoiceField(ArchiveStatus.choices())
    rows = _rows_field()

    class Meta:
        model = Archive
        exclude = ("through",)


class ArchiveFileSerializer(RowSerializer):
    """One file of an archive."""

    rows = _rows_field()

    class Meta:
        model = ArchiveFile
        exclude = ("archive",)


class ArchiveRoute(OperatorRoute):
    queryset = Archive.objects.order_by("-id")
    serializer_class = ArchiveSerializer


class Archives(ArchiveRoute, ListRoute):
    """List the archives, newest first."""


class ArchiveItem(ArchiveRoute, DetailRoute):
    """Return one archive."""


class ArchiveFiles(OperatorRoute, ListRoute):
    """List an archive's files with their checksums, in order of ESI ID."""

    queryset = ArchiveFile.objects.order_by("id")
    serializer_class = ArchiveFileSerializer

    def get_queryset(self) -> QuerySet[Any]:
        files = super().get_queryset()
        if self.swagger_fake_view:
            return files
        return files.filter(archive=get_object_or_404(Archive, pk=self.kwargs["pk"]))


urlpatterns = [
    path("archives/", Archives.as_view(), name="archives"),
    path("archives/<id:pk>/", ArchiveItem.as_view(), name="archive"),
    path("archives/<id:pk>/files/", ArchiveFiles.as_view(), name="archive-files"),
]
