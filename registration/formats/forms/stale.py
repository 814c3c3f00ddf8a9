"""The guard against stale edits, for every form that changes a stored record.

A guarded form carries, in a hidden field, the values that it opened with. When it is sent:

- a field that the user left alone takes the record's present value, so it undoes nobody's change;
- a field that both the user and someone else changed gets an error that gives the present value. The form comes back
  as typed, and sending it again goes through.

`edited` then names the fields that the user changed. The template must draw `form.hidden_fields`.

Bind the form, validate it and store the change in one database transaction, under the record's lock.

A model's form locks and rereads its instance by itself. In the admin, naming it as `form` (of an inline too) is enough.
Override `lock` if another lock must come before the row's.

    class ContactForm(GuardedModelForm): ...

    with transaction.atomic():
        form = ContactForm(request.POST, instance=contact)
        if form.is_valid():
            form.save()

A plain form is given the record's present values as `initial`, when it is bound too. Only those fields are guarded.

    class EndForm(GuardedForm): ...

    with transaction.atomic():
        row = Moratorium.objects.select_for_update().get(pk=pk)
        form = EndForm(request.POST, initial={"end_date": row.end_date})

A `TransactionForm` overrides `stored`, and opens with those values. Its page holds the premise's lock.

    def stored(self) -> dict[str, Any]:
        return {"premise_city": self.subject.premise.city} if self.subject.premise else {}
"""

import json
from typing import Any

from django import forms
from django.core.exceptions import ObjectDoesNotExist
from django.db import connection
from django.http import Http404
from django.utils.datastructures import MultiValueDict

OPENED_WITH = "opened_with"

# A field's value as a browser sends it: no string if it is empty, and several for a multiple choice.
Sent = list[str]


class OpenedWith(forms.Field):
    widget = forms.HiddenInput

    def has_changed(self, initial: Any, data: Any) -> bool:
        return False


class GuardedForm(forms.Form):
    """A form that applies only what its user changed, and refuses to overwrite unseen what someone else changed."""

    edited: list[str]
    # What each guarded field held when the page opened.
    opened: dict[str, Sent]

    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        self.fields[OPENED_WITH] = OpenedWith(required=False, initial=lambda: json.dumps(self._present()))

    def stored(self) -> dict[str, Any]:
        """The record's present values, by the names of their fields."""
        return dict(self.initial)

    def merge(self, name: str, typed: Sent, now: Sent) -> Sent | None:
        """Returns a value with both the user's change to a field and someone else's, if both can stand."""
        return None

    def _present(self) -> dict[str, Sent]:
        return {
            name: _as_sent(field, value)
            for name, value in self.stored().items()
            if (field := self.fields.get(name)) and not field.disabled and not field.widget.is_hidden
        }

    def _opened_with(self) -> dict[str, Sent]:
        try:
            opened = json.loads(self[OPENED_WITH].data or "{}")
            return {name: [each.strip() for each in sent] for name, sent in opened.items()}
        except (ValueError, TypeError, AttributeError, RecursionError):
            self.add_error(None, "This page was damaged on its way. Check its values, and send it again.")
            return {}

    def _clean_fields(self) -> None:
        # Django has no public hook that comes after a subclass's `__init__` and before the fields are cleaned.
        present = self._present()
        self.opened = opened = present | self._opened_with()
        data = _copy(self.data)
        self.edited = []
        conflicts = []
        for name, now in present.items():
            field = self.fields[name]
            # Or `changed_data` would compare with the page as it opened, and not with the record.
            field.show_hidden_initial = False
            typed = _tidy(data.getlist(self.add_prefix(name)))
            if _same(field, typed, opened[name]):
                if not _same(field, typed, now):
                    data.setlist(self.add_prefix(name), now or _nothing(field))
                continue
            self.edited.append(name)
            if not _same(field, now, opened[name]) and not _same(field, now, typed):
                if (merged := self.merge(name, typed, now)) is None:
                    conflicts.append(name)
                else:
                    data.setlist(self.add_prefix(name), merged or _nothing(field))
        data[self.add_prefix(OPENED_WITH)] = json.dumps(present)
        self.data = data
        # A formset asks what changed before it validates.
        vars(self).pop("changed_data", None)
        super()._clean_fields()  # type: ignore[misc]
        self.cleaned_data.pop(OPENED_WITH, None)
        for name in conflicts:
            self.add_error(
                name,
                f"Someone else changed “{self[name].label}” after you opened this page. "
                f"It is now {_in_words(self.fields[name], present[name])}. "
                "Nothing of yours is saved yet: send the form again to replace that.",
            )


class GuardedModelForm(GuardedForm, forms.ModelForm[Any]):
    """A guarded form for one row. Once it is valid, its instance is the present row with the user's changes."""

    def __init__(self, data: Any = None, *args: Any, instance: Any = None, **options: Any) -> None:
        if data is not None and instance is not None and not instance._state.adding:
            assert connection.in_atomic_block, "Bind and save a guarded form in one transaction."
            self.lock(instance)
        super().__init__(data, *args, instance=instance, **options)
        self.is_new = self.instance._state.adding

    def lock(self, instance: Any) -> None:
        """Locks the row until the transaction ends, and reads it again."""
        try:
            instance.refresh_from_db(from_queryset=type(instance)._base_manager.select_for_update(no_key=True))
        except ObjectDoesNotExist:
            raise Http404("Someone has just removed this record.") from None

    def stored(self) -> dict[str, Any]:
        return {} if self.is_new else super().stored()


def _copy(data: Any) -> MultiValueDict[str, Any]:
    if isinstance(data, MultiValueDict):
        return data.copy()
    return MultiValueDict({name: value if isinstance(value, list) else [value] for name, value in data.items()})


def _widget(field: forms.Field) -> Any:
    # The admin wraps a relation's widget, to add its links.
    return getattr(field.widget, "widget", field.widget)


def _tidy(values: list[Any]) -> Sent:
    texts = (str(value).replace("\r\n", "\n").strip() for value in values if value is not None)
    return sorted(filter(None, texts))


def _nothing(field: forms.Field) -> Sent:
    # A model's form would keep the field's default if its name were missing altogether.
    return [] if getattr(_widget(field), "allow_multiple_selected", False) else [""]


def _as_sent(field: forms.Field, value: Any) -> Sent:
    if isinstance(_widget(field), forms.CheckboxInput):
        return ["on"] if value else []
    shown = _widget(field).format_value(field.prepare_value(value))
    return _tidy(shown if isinstance(shown, list) else [shown])


def _same(field: forms.Field, one: Sent, other: Sent) -> bool:
    """Whether they mean the same, as `1,250` and `1250.0` do."""
    if one == other:
        return True
    try:
        values = [
            field.clean(field.widget.value_from_datadict(MultiValueDict({"sent": sent or _nothing(field)}), {}, "sent"))
            for sent in (one, other)
        ]
    except forms.ValidationError:
        return False
    return bool(values[0] == values[1])


def _in_words(field: forms.Field, sent: Sent) -> str:
    if isinstance(_widget(field), forms.CheckboxInput):
        return "ticked" if sent else "not ticked"
    labels = {str(value): str(label) for value, label in getattr(_widget(field), "choices", ())}
    lines = [line for each in sent for line in labels.get(each, each).splitlines()]
    return f"“{'; '.join(lines)}”" if lines else "empty"
