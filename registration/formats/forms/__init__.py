"""Web forms that make transactions. Like any format, a form only translates: the hub judges what it makes."""

from registration.formats.forms.answers import ANSWER_FORMS
from registration.formats.forms.base import Subject, TransactionForm
from registration.formats.forms.csas import CSA_FORMS
from registration.formats.forms.disconnects import DISCONNECT_FORMS
from registration.formats.forms.esi_ids import ESI_ID_FORMS
from registration.formats.forms.reads import READ_FORMS
from registration.formats.forms.requests import REQUEST_FORMS

# By the name that each has in an address.
FORMS: dict[str, type[TransactionForm]] = (
    REQUEST_FORMS | CSA_FORMS | ANSWER_FORMS | READ_FORMS | ESI_ID_FORMS | DISCONNECT_FORMS
)

__all__ = ["FORMS", "Subject", "TransactionForm"]
