"""Users of each kind, signed in."""

import time
from itertools import count

from allauth.mfa.models import Authenticator
from cryptography.hazmat.primitives.asymmetric import ec
from django.contrib.auth.models import Group, User
from django.test import Client
from fido2 import webauthn
from fido2.cose import ES256

from accounts import tokens
from accounts.models import Account, CustomerLogin, Scope
from tests.support.firm import STAFF

_keys = count()


def customer(number):
    user = User.objects.create_user(number, password="a sample password")
    CustomerLogin.objects.create(user=user, account=Account.objects.get(number=number))
    return user


def employee(role, name=None):
    user = User.objects.create_user(name or role or "nobody", is_staff=True)
    if role:
        user.groups.add(Group.objects.get_or_create(name=role)[0])
    return user


def _credential():
    key = ES256.from_cryptography_key(ec.generate_private_key(ec.SECP256R1()).public_key())
    attested = webauthn.AttestedCredentialData.create(bytes(16), b"sample", key)
    data = webauthn.AuthenticatorData.create(bytes(32), webauthn.AuthenticatorData.FLAG.AT, 0, attested)
    response = webauthn.AuthenticatorAttestationResponse(
        client_data=webauthn.CollectedClientData.create("webauthn.create", b"sample", "https://testserver"),
        attestation_object=webauthn.AttestationObject.create("none", data, {}),
    )
    return dict(webauthn.RegistrationResponse(raw_id=b"sample", response=response))


def signed_in(user, passkey_age=0):
    """As if with a passkey. The browser tests use a real one."""
    Authenticator.objects.get_or_create(
        user=user, type="webauthn", defaults={"data": {"name": "sample", "credential": _credential()}}
    )
    client = Client()
    client.force_login(user)
    session = client.session
    if passkey_age is not None:
        session["account_authentication_methods"] = [
            {"method": "mfa", "type": "webauthn", "at": time.time() - passkey_age}
        ]
    session["account_authentication_methods_user"] = str(user.pk)
    session.save()
    return client


class Api:
    def __init__(self, user, scopes=tuple(scope for scope in Scope.values if scope not in ("gateway", "feed"))):
        self.secret = tokens.issue(user, "test", scopes, STAFF)
        self.client = Client(headers={"Authorization": f"Bearer {self.secret}"})

    def get(self, path):
        return self.client.get(f"/api/v1/{path}")

    def send(self, path, body=None, key=None, method="post"):
        headers = {"Idempotency-Key": f"key{next(_keys)}" if key is None else key}
        return getattr(self.client, method)(f"/api/v1/{path}", body, content_type="application/json", headers=headers)


def text_of(response):
    return (b"".join(response.streaming_content) if response.streaming else response.content).decode()
