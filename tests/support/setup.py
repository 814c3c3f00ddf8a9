"""Opens the pages that edit the set-up, and follows the links that users are mailed."""

import re

from django.test import Client
from lxml import html

from registration.models.mail import Mail

CONTACT = {"kind": "business", "name": "Sam Sample", "phone": "555-0100", "email": "sam@example.com"}


class EditPage:
    """A page of the portal or the admin, left open. Saving sends what a browser would, with the given changes."""

    def __init__(self, client, url):
        self.client = client
        self.url = url
        self.read(client.get(url))

    def read(self, response):
        form = html.fromstring(response.text).xpath("//main//form[@method='post']")[-1]
        self.values = {}
        for name, value in form.form_values():
            self.values.setdefault(name, []).append(value)

    def save(self, **typed):
        """None unticks a box. If the form comes back, it is the one that is sent next."""
        sent = {name: value for name, value in (self.values | typed).items() if value is not None}
        response = self.client.post(self.url, sent)
        if response.status_code == 200 and "opened_with" in response.text:
            self.read(response)
        return response


def last_link():
    return re.search(r"/accounts/reset/\S+", Mail.objects.latest("id").text)[0]


def link_works(link):
    return "no longer works" not in Client().get(link, follow=True).text


def choose_password(password):
    client = Client()
    page = client.get(last_link(), follow=True)
    client.post(page.request["PATH_INFO"], {"new_password1": password, "new_password2": password})
    return page


def is_logged_in(client):
    return client.get("/accounts/").status_code == 200
